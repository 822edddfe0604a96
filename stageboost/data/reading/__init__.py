"""From what a user hands in to columns of one kind each, and what those hold."""
