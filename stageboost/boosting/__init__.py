"""The booster. ``blasso.py`` is the algorithm, and ``fit.py`` a whole fit."""
