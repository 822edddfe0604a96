"""Taking one run down a list of alphas."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from ...model.factors import Lookup, Smooth
from ...model.path import Stage, StagePath
from ...model.terms import Term
from ..blasso import Run
from ..policy import too_large


def follow(
    run: Run,
    alphas: np.ndarray,
    report: Callable[[Stage], None],
    earlier: StagePath | None = None,
    offers: Mapping[float, Sequence[Term]] = {},
    catch_up: bool = False,
) -> list[Stage]:
    """From where an ``earlier`` path ended, if any.

    ``offers`` stand in for searches, by alpha. The last stage may ``catch_up``.
    """
    stages = [] if earlier is None else _usable_stages(run, earlier, alphas[-1])
    if stages:
        run.restore(stages[-1])
        run.descent.fit_free_terms()
        alphas = np.append(alphas[:-1][alphas[:-1] < run.alpha], alphas[-1])
        stages = [stage for stage in stages if stage.alpha > alphas[0]]
    for alpha in alphas:
        # The folds have searched already; but the last stage should see all rows' residuals.
        last, offered = alpha == alphas[-1], offers.get(alpha, ())
        stages.append(run.advance(alpha, offered, last or alpha not in offers, last and catch_up))
        report(stages[-1])
        if too_large(len(stages[-1].ids)):
            break
    return stages


def _usable_stages(run: Run, earlier: StagePath, alpha: float) -> list[Stage]:
    """An earlier path's stages down to ``alpha``, while this run could have made them.

    They must honour the present constraints, and hold no table or smooth of the earlier fit's,
    which may have seen these rows.
    """

    def usable(term: Term, coef: float) -> bool:
        sign = run.recipe.context.constraints.sign(term)
        stale = any(isinstance(factor, Lookup | Smooth) for factor in term.factors)
        return sign is not None and sign * coef >= 0 and not stale

    terms = list(earlier.terms)
    for search in run.searches:
        terms = list(map(search.untidy, terms))
    ids = run.catalogue.identify(terms, [earlier.support, earlier.mean, earlier.spread])
    stages = [replace(s, ids=ids[s.ids]) for s in earlier.stages if s.alpha >= alpha]
    return list(takewhile(lambda s: all(map(usable, run.catalogue.terms_of(s), s.coef[0])), stages))
