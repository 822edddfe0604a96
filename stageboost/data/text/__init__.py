"""Columns of text: their words, the numbers that they start with, and which columns they are."""
