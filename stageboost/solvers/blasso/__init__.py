"""Approximate paths for any convex loss and penalty, by steps of one size (Zhao and Yu, 2007)."""
