"""Forward stepwise regression."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import dger

from ..._docs import shares_docs
from ..path import Path
from ..problem import check_count, check_problem
from .active_set import DEPENDENT, NOISE, ActiveSet
from .audit import Audit
from .design import Trace, unit_least_squares


@shares_docs
def stepwise_path(
    X: ArrayLike,
    y: ArrayLike,
    *,
    max_terms: int | None = None,
    fit_intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Path:
    """Run forward stepwise regression: add the column that most lowers the error, and refit.

    Parameters
    ----------
    $matrix $response
    max_terms : int, optional
        The most columns to add. By default it goes on until none lowers the squared error.
    $fit_intercept $sample_weight

    Returns
    -------
    Path
        Row k is the least-squares fit on the first k columns chosen. There is no penalty: so that
        the rows can be looked up like any path's, ``alphas[k]`` is the lowest value up to row k of
        the largest absolute mean product of a column with the residual.
    """
    most = np.inf if max_terms is None else check_count("max_terms", max_terms, least=0)
    problem = check_problem(X, y, sample_weight, fit_intercept)
    columns, target, units = unit_least_squares(problem)
    penalty = units.penalty
    active = ActiveSet(*columns.shape)
    outside = columns.copy()  # each column's part outside the span of the chosen ones
    rows, alpha = Trace(), np.inf
    while True:
        coef, residual = active.regress(target)
        lengths = np.sqrt(np.einsum("ji,ji->j", outside, outside))
        correlation = np.abs(outside @ residual) * (lengths > DEPENDENT)
        correlation[correlation <= NOISE] = 0.0
        alpha = min(alpha, float(np.max(correlation / penalty)))
        rows.add_sparse(alpha, active.members.copy(), coef)
        gains = correlation / np.maximum(lengths, DEPENDENT)
        if active.size >= most or not gains.any():
            break
        # Of equal gains the first wins, whichever way they were rounded.
        best = int(np.argmax(gains >= gains.max() * (1 - 1e-10)))
        if active.add(best, columns[best], tolerance=0.0):
            direction = active.basis[active.size - 1]
            outside = dger(-1.0, direction, outside @ direction, a=outside.T, overwrite_a=True).T
        outside[best] = 0.0
    path = units.path(np.array(rows.alphas) * units.alpha_scale, rows, "constant")
    # Each row is a fit with no penalty, which asks nothing of the columns left out.
    audit = Audit(rows, units, alpha_max=rows.alphas[0])
    audit.check(
        columns, lambda scores: target - scores, audit.signs(), penalised=False, bounded=slice(0)
    )
    return path
