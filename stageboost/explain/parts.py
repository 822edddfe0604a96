"""A term taken apart for printing: what it asks of each feature, or of each set of them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from math import inf, prod
from typing import Any

from ..data.feature import Feature
from ..data.schema import Schema
from ..model.factors import Factor
from ..model.factors.base import Words
from ..model.factors.formulas import TESTS
from ..model.factors.notation import special_text, spelt_name, word_text
from ..model.terms import Term
from .reach import Peak, find_peak, is_idle


class Part:
    """A term's factors on the features at ``positions``.

    Its tests are merged, less any that the other factors imply: ``low < x <= high``, the level
    numbers ``codes``, and the phrases in ``presence``. ``worded`` has the factors that have their
    own words, and ``foreign`` those that only ``describe`` themselves.
    """

    def __init__(
        self, factors: Sequence[Factor], names: list[str], features: list[Feature]
    ) -> None:
        self.positions, self.names, self.features = factors[0].features, names, features
        self.factors = factors
        self.worded: list[tuple[Factor, Words]] = []
        self.foreign: list[Factor] = []
        tests: dict[str, list[Any]] = defaultdict(list)
        for factor in factors:
            if words := factor.rule_words(names, features):
                self.worded.append((factor, words))
            elif factor.saved_kind and (test := factor.formula()) and test.primitive in TESTS:
                tests[test.primitive].append(test.arguments[-1])
            else:
                self.foreign.append(factor)
        self.low, self.high = max(tests["above"], default=None), min(tests["at_most"], default=None)
        for factor, _ in self.worded:
            low, high = factor.nonzero_between or (-inf, inf)
            self.low = None if self.low is None or self.low <= low else self.low
            self.high = None if self.high is None or self.high >= high else self.high
        self.codes = set.intersection(*map(set, tests["among"])) if tests["among"] else None
        self.presence = ["is missing"] * bool(tests["missing"])
        self.presence += [f"= {special_text(k, features[0])}" for k in sorted(tests["special"])]
        self.presence += [
            f"contains {word_text(k, features[0])}" for k in sorted(tests["contains"])
        ]
        if tests["present"] and not any(factor.nonzero_between for factor in factors):
            self.presence.append("is an ordinary value" if features[0].specials else "is present")

    @cached_property
    def peak(self) -> Peak:
        return find_peak(self.factors, self.features[0])

    @property
    def live(self) -> list[tuple[Factor, Words]]:
        """Those of ``worded`` that a rule needs."""
        return [(f, words) for f, words in self.worded if not is_idle(f, self.factors)]

    @property
    def full_value(self) -> float:
        """The value of its factors' product that its rule counts as 1."""
        return prod(f.full_value(self.features) for f in self.factors) * self.peak.height


def parts_of(term: Term, schema: Schema, spell: Callable[[str, bool], str]) -> list[Part]:
    """In order of position. ``spell`` quotes a column's name where it could be misread."""
    enclosed, parts = any(factor.encloses_names for factor in term.factors), []
    for positions, factors in sorted(term.factors_by_features().items()):
        features = [schema.features[j] for j in positions]
        names = [spelt_name(j, schema, lambda name: spell(name, enclosed)) for j in positions]
        parts.append(Part(factors, names, features))
    return parts
