"""Limits on finding a count's quantile where there is no incomplete beta function.

SQL and ONNX add up the negative binomial's probabilities from zero, each from the one before.
"""

#: A larger quantile is left undefined, so that one absurd row cannot hold up all others.
MOST_COUNTED = 1_000_000
#: Past the mean, a log probability below this no longer changes the sum.
NEGLIGIBLE = -40.0
