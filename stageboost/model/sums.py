"""The sum of models that have one schema."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from .factors import Factor, Levels, Lookup, Ratio
from .factors.blends import Blend
from .factors.cells import find_cells
from .model import Model
from .terms import Term


def plain_form(term: Term) -> Term:
    """Equal for terms that differ only in what a search paid for them."""

    def plain(factor: Factor) -> Factor:
        if isinstance(factor, Levels):
            return replace(factor, choices=2)
        return replace(factor, price=1.0) if isinstance(factor, Ratio | Blend) else factor

    return Term(map(plain, term.factors))


def add_models(models: Sequence[Model]) -> Model:
    """Equal terms merge into the first of them, even if that leaves no coefficient."""
    entries: dict[Term, list] = {}
    for model in models:
        for term, coef, *statistics in model.entries():
            entry = entries.setdefault(plain_form(term), [term, 0.0, *statistics])
            entry[1] = entry[1] + coef
    total = models[0].only([]).with_terms(list(map(tuple, entries.values())))
    return replace(total, intercept=np.sum([model.intercept for model in models], axis=0))


def aligned(model: Model, other: Model) -> Model:
    """The model with the other's schema and terms, in their order, and then any of its own."""
    idle = replace(other, coef=np.zeros(other.coef.shape), intercept=np.zeros(len(other.coef)))
    return add_models([idle, model])


def difference(model: Model, other: Model) -> Model:
    """The terms whose coefficients differ, with the first's less the other's."""
    both = add_models([model, replace(other, coef=-other.coef)])
    return both.only(np.flatnonzero(both.coef.any(axis=0)).tolist())


def tidied(model: Model) -> Model:
    """As a fit leaves one: no idle term, one name for each table, the most important term first."""
    groups: dict[Hashable, list[tuple]] = {}
    for at, entry in enumerate(model.entries()):
        if entry[1].any():
            groups.setdefault(table_key(*entry[:2]) or at, []).append(entry)
    entries = list(map(add_tables, groups.values()))
    whole = replace(model.only([]).with_terms(entries), intercept=model.intercept)
    return replace(whole, terms=_name_tables(whole.terms)).by_importance()


def table_key(term: Term, coef: np.ndarray) -> Hashable | None:
    """For a table of levels or words that stands alone: the same for all that add up to one."""
    match term.factors:
        case [Lookup() as table] if np.count_nonzero(coef) == 1:
            return table.columns, table.name, int(np.flatnonzero(coef)[0])
    return None


def add_tables(entries: Sequence[tuple]) -> tuple:
    """Some of a model's ``entries`` that have one ``table_key``, as one."""
    if len(entries) == 1:
        return entries[0]
    tables: list[Lookup] = [term.factors[0] for term, *_ in entries]
    _, coefs, supports, means, spreads = map(np.array, zip(*entries, strict=True))
    weights, cells = coefs.sum(axis=1), np.unique([cell for one in tables for cell in one.cells])
    total = np.zeros(len(cells) + 1)  # the last is for any other cell
    for weight, table in zip(weights, tables, strict=True):
        places = find_cells(np.array(table.cells), np.append(cells, -1))
        total += weight * np.append(table.values, table.other)[places]
    size = np.abs(total).max() or 1.0
    *values, other = (total / size).tolist()
    table = replace(tables[0], other=other, cells=tuple(cells.tolist()), values=tuple(values))
    # There are no rows to measure it on, so the tables are taken to be uncorrelated.
    statistics = supports.max(), weights @ means / size, np.linalg.norm(weights * spreads) / size
    return Term([replace(table, spread=0.0)]), size * (coefs[0] != 0), *statistics


def _name_tables(terms: Sequence[Term]) -> tuple[Term, ...]:
    """Different tables on the same columns get different names. One that stands alone keeps its."""
    renamed: dict[Factor, Factor] = {}
    taken: set[tuple] = set()
    for term in sorted(terms, key=lambda term: len(term.factors) > 1):
        for table in (f for f in term.factors if isinstance(f, Lookup) and f not in renamed):
            names = (table.name + f"_{number}" * (number > 1) for number in count(1))
            name = next(name for name in names if (table.columns, name) not in taken)
            renamed[table] = table if name == table.name else replace(table, name=name)
            taken.add((table.columns, name))
    return tuple(Term(renamed.get(f, f) for f in term.factors) for term in terms)
