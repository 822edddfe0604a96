"""A whole distribution for each row, from two regressors."""
