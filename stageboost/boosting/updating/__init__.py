"""A fitted model plus the least change that new rows call for."""
