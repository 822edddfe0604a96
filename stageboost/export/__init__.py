"""A fitted model for other programs: as JSON and as SQL."""
