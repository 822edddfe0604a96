"""The runs that make up one fit: a refit or bags, and the search for what budgets allow."""
