"""The Lasso over a pool, solved outright: for relaxing, and where ε-steps would crawl."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

# A ridge about the starting point, as a share of the diagonal, makes twins solvable.
_RIDGE = 1e-9


def solve_lasso(
    hessian: np.ndarray, ridge: np.ndarray, inner: np.ndarray, start: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    """Minimise d·hessian·d / 2 - inner·d + ‖start + d‖₁ and return start + d.

    ``ridge`` is the scale of each diagonal entry, and a nonzero in ``signs`` fixes that sign. With
    the signs guessed this is non-negative least squares; each guess lowers the objective.
    """
    hessian = hessian + np.diag(_RIDGE * ridge)
    target, coef = inner + hessian @ start, start.copy()
    for guess in range(8):
        slope = target - hessian @ coef
        side = np.where(signs != 0, signs, np.sign(np.where(coef != 0, coef, slope)))
        entering = (coef == 0) & (side * slope > 1 + 1e-6)
        chosen = np.flatnonzero((coef != 0) | entering)
        if not len(chosen) or (guess and not entering.any()):
            break
        unit = side[chosen] / np.sqrt(ridge[chosen])
        upper = cholesky(hessian[np.ix_(chosen, chosen)] * unit * unit[:, None])
        right = solve_triangular(upper, (target[chosen] - side[chosen]) * unit, trans="T")
        coef[chosen] = nnls(upper, right, maxiter=50 * len(chosen))[0] * unit
    return coef
