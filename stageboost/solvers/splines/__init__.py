"""Splines of one feature under a total-variation penalty."""
