"""A fitted model as text and tables for people."""
