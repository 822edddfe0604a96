"""The machinery that the dictionaries search with."""
