"""Which rows each run gets: copies and counts, folds, bags and cross-fitting."""
