"""Exact paths of linear models on a fixed matrix."""
