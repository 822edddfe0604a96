"""The BLasso run: pool, steps, choice of alpha, refit."""
