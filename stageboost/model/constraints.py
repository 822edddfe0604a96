"""Which terms, with which signs, a model may hold."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.feature import Feature
from ..data.keys import feature_position, feature_positions
from ..data.schema import Schema
from .terms import Term


class Constraints:
    """``monotonic_cst`` and ``interaction_cst`` read against a schema, and what budgets leave.

    A sum of monotone terms is monotone. So a term on a constrained feature must be monotone in it,
    whatever the other features are, and its coefficient is held to one sign.
    """

    def __init__(
        self,
        schema: Schema,
        monotonic_cst: Any = None,
        interaction_cst: Any = None,
        max_interactions: int | None = None,
    ) -> None:
        self.directions = _read_directions(monotonic_cst, schema)
        self.monotone = bool(self.directions.any())
        #: What would undo a direction, so that no term may read it: the parts of a monotone date,
        #: and all else of a text whose number is monotone.
        self.barred = frozenset(j for j, one in schema.parts.items() if self.directions[one.date])
        for text, number in schema.numbers_of_texts.items():
            if self.directions[number]:
                self.barred |= set(schema.family([text])) - {number}
        self._texts = list(schema.texts)
        self._groups: list[set[int]] | None = None
        #: The most features in a term.
        self.max_features = len(schema.features)
        if isinstance(interaction_cst, str) and interaction_cst in _MAX_FEATURES:
            self.max_features = _MAX_FEATURES[interaction_cst]
        elif interaction_cst is not None:
            self._groups = _read_groups(interaction_cst, schema)
        #: The model is to be read as a table for each feature and pair.
        self.tabular = max_interactions is not None
        if self.tabular:
            self.max_features = min(self.max_features, 2 if max_interactions else 1)
        #: The parameter that limits interactions, if any does.
        self.limited_by = "interaction_cst" if interaction_cst is not None else ""
        self.limited_by = "max_interactions" if self.tabular else self.limited_by
        #: The features that the model may read, and the pairs that may share a term; None is any.
        self.features: frozenset[int] | None = None
        self.pairs: frozenset[tuple[int, ...]] | None = None
        #: Terms that may take either sign, whatever else holds.
        self.exempt: frozenset[Term] = frozenset()

    def exempting(self, terms: Iterable[Term]) -> "Constraints":
        other = copy.copy(self)
        other.exempt = frozenset(terms)
        return other

    def within_budget(self, most: int) -> "Constraints":
        """With no term of more features than the whole model may read."""
        other = copy.copy(self)
        other.max_features = min(self.max_features, most)
        other.limited_by = self.limited_by or "max_features_used"
        return other

    def with_features(self, features: Iterable[int]) -> "Constraints":
        other = copy.copy(self)
        other.features = frozenset(features)
        return other

    def with_pairs(self, pairs: Iterable[tuple[int, ...]]) -> "Constraints":
        other = copy.copy(self)
        other.pairs = frozenset(pairs)
        other.max_features = 2 if other.pairs else 1
        return other

    @property
    def words_stand_alone(self) -> bool:
        """Whether a text's effect is to be the sum of its words', as one table can show it."""
        return bool(self._texts) and (self.tabular or self.max_features == 1)

    def partners(self, features: Iterable[int]) -> np.ndarray:
        """Which features may join a term that has these."""
        present = set(features)
        allowed = np.full(len(self.directions), self._groups is None)
        for group in self._groups or ():
            if present <= group:
                allowed[list(group)] = True
        if present and self.words_stand_alone:
            allowed[self._texts] = False
            if not present.isdisjoint(self._texts):
                return np.zeros_like(allowed)
        if len(present) > self.max_features:
            return np.zeros_like(allowed)
        if len(present) == self.max_features or (present and self.pairs is not None):
            pairs = [pair for pair in self.pairs or () if present <= set(pair)]
            within = np.zeros_like(allowed)
            within[[j for pair in pairs for j in pair]] = True
            within[list(present)] |= len(present) == 1 or self.pairs is None
            allowed &= within
        return allowed

    def sign(self, term: Term) -> int | None:
        """The sign that the term's coefficient must have, 0 for either, or None if it is barred."""
        if self.exempt and term in self.exempt:
            return 0
        if self.words_stand_alone and not set(term.features).isdisjoint(self._texts):
            if len(term.factors) > 1:
                return None
        elif self.limited_by and not self.partners(term.features)[list(term.features)].all():
            return None
        if self.features is not None and not self.features.issuperset(term.features):
            return None
        if not self.monotone:
            return 0
        if not self.barred.isdisjoint(term.features):
            return None
        signs = set()
        for factor in term.factors:
            for j in factor.features:
                if self.directions[j]:
                    trend = factor.trend
                    others = list(term.factors)
                    others.remove(factor)
                    if trend is None or not all(other.nonnegative for other in others):
                        return None
                    signs.add(trend * int(self.directions[j]))
        signs.discard(0)
        return None if len(signs) > 1 else sum(signs)


_MAX_FEATURES = {"no_interactions": 1, "pairwise": 2}


def _is_boolean(feature: Feature) -> bool:
    return all(isinstance(level, bool | np.bool_) for level in feature.levels)


def _is_indexed_by_name(values: pd.Series, schema: Schema) -> bool:
    return values.index.dtype.kind != "i" and all(str(k) in schema.positions for k in values.index)


def _read_directions(monotonic_cst: Any, schema: Schema) -> np.ndarray:
    directions, count = np.zeros(len(schema.features), dtype=np.int64), len(schema.inputs)
    if monotonic_cst is None:
        return directions
    if isinstance(monotonic_cst, pd.Series) and _is_indexed_by_name(monotonic_cst, schema):
        monotonic_cst = monotonic_cst.to_dict()
    if isinstance(monotonic_cst, Mapping):
        positions = [feature_position(key, schema, "monotonic_cst") for key in monotonic_cst]
        values = list(monotonic_cst.values())
    elif np.array(monotonic_cst, dtype=object).shape == (count,):
        positions, values = list(range(count)), list(monotonic_cst)
    else:
        raise ValueError(
            "monotonic_cst must be a dict, or hold one value for each of the "
            f"{count} features; got {monotonic_cst!r}."
        )
    for j, value in zip(positions, values, strict=True):
        j = schema.numbers_of_texts.get(j, j)
        feature = schema.features[j]
        if np.ndim(value) or value not in (-1, 0, 1):
            raise ValueError(f"monotonic_cst must be -1, 0 or 1; {feature.name!r} has {value!r}.")
        if value and feature.part:
            raise ValueError(f"monotonic_cst cannot hold for {feature.name!r}: it wraps round.")
        if value and (feature.kind == "text" or not schema.is_given(j)):
            raise ValueError(f"monotonic_cst cannot hold for {feature.name!r}: it is text.")
        if value and feature.kind == "category" and not _is_boolean(feature):
            raise ValueError(
                f"monotonic_cst cannot hold for {feature.name!r}: it is a category with no order. "
                "Make it an ordered categorical."
            )
        directions[j] = value
    return directions


def _read_groups(interaction_cst: Any, schema: Schema) -> list[set[int]]:
    if isinstance(interaction_cst, str) or not isinstance(interaction_cst, Iterable):
        raise ValueError(
            "interaction_cst must be 'no_interactions', 'pairwise' or a list of groups of "
            f"features; got {interaction_cst!r}."
        )
    argument = "each group of interaction_cst"
    groups = [
        set(schema.family(feature_positions(group, schema, argument))) for group in interaction_cst
    ]
    # As in scikit-learn, the features that are not listed form one more group. A date's parts
    # are listed with it.
    return [*groups, set(range(len(schema.features))).difference(*groups)]
