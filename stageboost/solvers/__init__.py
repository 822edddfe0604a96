"""Exact and reference path algorithms for mean loss + alpha × penalty."""

from .exact import exact_path
from .iso import iso_lambda_path, iso_norm_path
from .lars import lars_path
from .optimality import optimality_violation
from .path import Path
from .stepwise import stepwise_path

__all__ = [
    "Path",
    "exact_path",
    "iso_lambda_path",
    "iso_norm_path",
    "lars_path",
    "optimality_violation",
    "stepwise_path",
]
