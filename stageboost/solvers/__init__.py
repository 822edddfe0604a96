"""Exact and reference path algorithms for mean loss + alpha × penalty."""

from .blasso.path import blasso_path
from .exactness import InexactWarning
from .linear.exact import exact_path
from .linear.iso import iso_lambda_path, iso_norm_path
from .linear.lars import lars_path
from .linear.stepwise import stepwise_path
from .optimality import optimality_violation
from .path import Path
from .splines.path import tv_spline_path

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
