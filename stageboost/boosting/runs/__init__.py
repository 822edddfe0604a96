"""The runs that make up one fit: folds, a refit or bags, and the search for what budgets allow."""
