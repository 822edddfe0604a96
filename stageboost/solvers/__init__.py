"""Exact and reference path algorithms for mean loss + alpha × penalty."""

from .blasso import blasso_path
from .exact import exact_path
from .exactness import InexactWarning
from .iso import iso_lambda_path, iso_norm_path
from .lars import lars_path
from .optimality import optimality_violation
from .path import Path
from .stepwise import stepwise_path
from .tv_path import tv_spline_path

__all__ = [
    "InexactWarning",
    "Path",
    "blasso_path",
    "exact_path",
    "iso_lambda_path",
    "iso_norm_path",
    "lars_path",
    "optimality_violation",
    "stepwise_path",
    "tv_spline_path",
]
