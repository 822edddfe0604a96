"""Terms and fitted models as plain data, and their evaluation."""
