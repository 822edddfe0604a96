"""Boosting with backward steps: accurate models that a person can read."""
