"""A model's terms as formulas."""

from ..data.profile import Profile
from ..data.schema import Schema
from ..model.averaging import mean_values, split_term
from ..model.factors import Factor, Formula
from ..model.factors.base import KINDS
from ..model.factors.cells import CellValues
from ..model.factors.formulas import multiplicands
from ..model.model import Model
from ..model.terms import Term

_ONE = Formula.of("number", 1.0)


def term_formulas(model: Model, target: str) -> list[Formula]:
    """Each is a product. An error says that it was to be exported to ``target``."""
    for factor in (factor for term in model.terms for factor in term.factors):
        _check_formula(factor, target)
    profiles = {j: p for j, p in model.schema.profiles.items() if _unknown_tests(j, p)}
    terms = [list(split_term(term, model.schema, profiles)) for term in model.terms]
    items = {(part, j): _multiplicands(part) for term in terms for part, j in term}
    for j, profile in profiles.items():
        if parts := [part for part, column in items if column == j]:
            for part, mean in zip(parts, mean_values(parts, j, profile).tolist(), strict=True):
                items[part, j] = [_averaged(items[part, j], j, profile, mean)]
    return [Formula.of("product", *[x for p in term for x in items[p]] or [_ONE]) for term in terms]


def _check_formula(factor: Factor, target: str) -> None:
    # A subclass of one of the package's kinds may mean anything.
    borrowed = factor.saved_kind is not None and type(factor) is not KINDS[factor.saved_kind]
    if borrowed or (factor.saved_kind is None and factor.checked_formula() is None):
        raise TypeError(
            f"A term with a {type(factor).__name__} factor cannot be exported to {target}: it "
            "states no formula of its own."
        )


def _multiplicands(part: Term) -> list[Formula]:
    return [x for f in part.factors if (formula := f.formula()) for x in multiplicands(formula)]


def _averaged(items: list[Formula], j: int, profile: Profile, mean: float) -> Formula:
    x = items[0] if len(items) == 1 else Formula.of("product", *items)
    for test in _unknown_tests(j, profile):
        x = Formula.of("unless", x, test, mean)
    return x


def _unknown_tests(j: int, profile: Profile) -> list[Formula]:
    """For each kind of value that is averaged out."""
    tests = [Formula.of("missing", j)] if profile.complete else []
    tests += [Formula("outside", (j, profile.codes))] if profile.closed else []
    return tests + [Formula.of("special", j, number) for number in profile.unseen_specials]


def word_count_formula(schema: Schema, j: int) -> Formula:
    """A count of a text's words is a table in which each of those has a 1."""
    words = tuple(schema.word_counts[j].tolist())
    return Formula(
        "words", (CellValues(tuple(schema.sources([j])), words, (1.0,) * len(words), 0.0),)
    )
