"""What a fit learns and keeps, apart from any estimator."""
