"""Fitting blocks of coefficients, each under a penalty that the marginal likelihood chooses."""
