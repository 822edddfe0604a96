"""A model as the tables that an actuary or a credit modeller hands in, and edits to them."""
