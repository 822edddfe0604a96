"""The figures that a validator asks for: measures of fit, standard errors, tests and drift."""
