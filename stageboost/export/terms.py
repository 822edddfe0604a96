"""A model's terms as formulas."""

from ..model.factors import Factor, Formula
from ..model.factors.base import KINDS
from ..model.factors.formulas import multiplicands
from ..model.model import Model

_ONE = Formula.of("number", 1.0)


def term_formulas(model: Model, target: str) -> list[Formula]:
    """Each is a product. An error says that it was to be exported to ``target``."""
    return [
        Formula.of("product", *[x for f in term.factors for x in _items(f, target)] or [_ONE])
        for term in model.terms
    ]


def _items(factor: Factor, target: str) -> tuple[Formula, ...]:
    # A subclass of one of the package's kinds may mean anything.
    borrowed = factor._kind is not None and type(factor) is not KINDS[factor._kind]
    if borrowed or (formula := factor._checked_formula()) is None:
        raise TypeError(
            f"A term with a {type(factor).__name__} factor cannot be exported to {target}: it "
            "states no formula of its own."
        )
    return multiplicands(formula)
