"""What a factor is, and all that the rest of the package may ask of one.

Factors read encoded columns: floats, with NaN for missing, and for a category the number of its
level (-1 for a level never seen). A special value is a NaN too.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from functools import cached_property
from math import inf, nan
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from ...data.feature import Feature
from ...data.merging import Renumbering
from ...data.profile import Profile
from ...data.table import Table
from . import formulas
from .formulas import Formula
from .instructions import GIVEN

#: The package's own kinds, by their names in a model file. That holds their dataclass fields.
KINDS: dict[str, type["Factor"]] = {}
#: Given the features that are set at each point, and a weight for each background row: the
#: factor's weighted sum over the background, at each point.
PartialSums = Callable[[Collection[int], np.ndarray], np.ndarray]
#: A factor of several columns is averaged over this many of their training values.
DRAWS = 32
ANYWHERE = -inf, inf


class Breakpoints(NamedTuple):
    """Along one feature: where a factor jumps, and where it bends or peaks.

    Between them it is a polynomial of this ``degree``, which is 2 for any curve.
    """

    steps: Sequence[float] = ()
    bends: Sequence[float] = ()
    degree: int = 2
    #: It goes on in a straight line past the last of them.
    extends: bool = False


class Words(NamedTuple):
    """A factor as it prints in a term's formula, and in its rule."""

    formula: str
    rule: str
    #: The rule is said of a name that stands before it, as "above 3" is.
    follows_name: bool = False


class Fault(NamedTuple):
    """What one of a saved factor's fields should have been."""

    field: str
    wanted: str


class Factor:
    """The base class of a function of one feature, or of a few. A term is a product of these.

    To add a kind, write a frozen dataclass with a ``feature`` field (or override ``features``),
    ``describe``, and either ``formula`` or ``evaluate``. Equal factors must compare equal.

    Attributes
    ----------
    feature : int
        The position of the column that it reads.
    indicator : bool, default False
        Whether its only values are 0 and 1.
    """

    feature: int
    indicator: ClassVar[bool] = False
    #: It prints its columns' names inside brackets of its own, where more can be misread.
    encloses_names: ClassVar[bool] = False
    #: ``averaged_over`` is what it makes of a value that training never had, even if it reads one
    #: column. Otherwise such a factor counts as its training mean.
    averages_itself: ClassVar[bool] = False
    #: A model file holds it once, however many terms use it.
    saved_once: ClassVar[bool] = False
    #: Its name in a model file; None for a kind from outside the package.
    saved_kind: ClassVar[str | None] = None

    def __init_subclass__(cls, saved_kind: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if saved_kind is not None:
            cls.saved_kind, KINDS[saved_kind] = saved_kind, cls

    @property
    def features(self) -> tuple[int, ...]:
        """The positions of the columns that it reads."""
        return (self.feature,)

    def formula(self) -> Formula | None:
        """State the factor in primitives, so that it can be exported to SQL and ONNX.

        Returns
        -------
        Formula or None
            None, the default, if only ``evaluate`` can compute it.
        """
        return None

    def evaluate(self, *columns: np.ndarray) -> np.ndarray:
        """Compute the factor on some rows. By default this follows ``formula``.

        Parameters
        ----------
        *columns : ndarray of shape (rows,)
            One for each of ``features``: floats, with NaN for missing, seconds for a date, and a
            level's number for a category (-1 if training never had it).

        Returns
        -------
        ndarray of shape (rows,)
            Finite values.
        """
        if (formula := self.checked_formula()) is None:
            raise NotImplementedError(f"{type(self).__name__} needs a formula or evaluate method.")
        return formulas.evaluate(formula, dict(zip(self.features, columns, strict=True)))

    def describe(self, *names: str) -> str:
        """Write the factor as it should print.

        Parameters
        ----------
        *names : str
            One for each of ``features``.

        Returns
        -------
        str
            The text.
        """
        return f"{type(self).__name__}({', '.join(names)})"

    @property
    def cost(self) -> float:
        """How much dearer than a straight line it is, for the freedom that its search had."""
        return 1.0

    @property
    def size(self) -> float:
        """Its order of magnitude. Fitting divides by this, so that products stay near one."""
        return 1.0

    @property
    def trend(self) -> int | None:
        """+1 if it never falls as its feature rises, -1 if it never rises, otherwise None."""
        return None

    @property
    def nonnegative(self) -> bool:
        """Whether it is known never to be below zero."""
        return self.indicator

    # The package's own kinds say more of themselves. Each of these has a default that is right.

    def _instruction(self, scale: float) -> Sequence[float]:
        """Its compiled form, times ``scale``: all of an instruction but the input."""
        return GIVEN, nan, nan, scale

    def values_on(self, table: Table) -> np.ndarray:
        """``evaluate`` on a table's rows, unless it needs more of them than their columns.

        :meta private:
        """
        return self.evaluate(*table.columns(self.features))

    def breakpoints_on(self, feature: int) -> Breakpoints:
        """Where it steps and bends along one of its features.

        :meta private:
        """
        return Breakpoints()

    def partial_sums(self, points: Table, background: Table) -> PartialSums | None:
        """For a factor of several features, a quicker way than row by row, if there is one.

        :meta private:
        """
        return None

    def averaged_over(self, features: Sequence[Feature], columns: Collection[int]) -> "Factor":
        """It, but averaging out what training never had in these columns, which have profiles.

        A formula cannot be averaged in SQL, so one of several columns answers for itself.

        :meta private:
        """
        if self.formula() is not None:
            return self
        pairs = zip(self.features, features, strict=True)
        return _MeanOverDraws(self, tuple(f.profile if j in columns else None for j, f in pairs))

    def renumbered(self, change: Renumbering) -> "Factor":
        """The same function in a wider schema. A kind that holds levels' numbers overrides this.

        :meta private:
        """
        positions = tuple(change.positions[j] for j in self.features)
        recoded = [
            j for j in self.features if (change.codes(j) != range(len(change.codes(j)))).any()
        ]
        if recoded and self.saved_kind is None:
            raise ValueError(
                f"A {type(self).__name__} factor reads the levels of "
                f"{change.old.features[recoded[0]].name!r} by number, so it cannot take new ones."
            )
        if positions == self.features:
            return self
        if is_dataclass(self) and "feature" in vars(self):
            return replace(cast(Any, self), feature=positions[0])
        raise ValueError(
            f"A {type(self).__name__} factor reads its columns by position, so they cannot move. "
            "Put its model first."
        )

    def rule_words(self, names: Sequence[str], features: Sequence[Feature]) -> Words | None:
        """None leaves it to ``describe``. A kind whose formula is one test needs neither.

        :meta private:
        """
        return None

    def rule_notes(self, names: Sequence[str], features: Sequence[Feature]) -> list[str]:
        """What a reader of its rule may wonder.

        :meta private:
        """
        return []

    def full_value(self, features: Sequence[Feature]) -> float:
        """The value that its rule counts as 1.

        :meta private:
        """
        return 1.0

    @property
    def nonzero_between(self) -> tuple[float, float] | None:
        """Bounds that x must be present and within, for the factor to be anything but zero.

        :meta private:
        """
        return None

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        """What is wrong with one that was read from a file. Its fields have their right types.

        :meta private:
        """
        return None

    def checked_formula(self) -> Formula | None:
        """``formula``, or an error if a subclass gave a bad one.

        :meta private:
        """
        name, formula = type(self).__name__, self.formula()
        if formula is not None and not isinstance(formula, Formula):
            raise TypeError(f"{name}.formula must return a Formula or None; got {formula!r}.")
        if formula and (strays := set(formulas.columns_of(formula)).difference(self.features)):
            raise ValueError(f"{name}.formula reads column {min(strays)}, not one of its features.")
        return formula

    @cached_property
    def _facts(self) -> tuple[int, float, float]:
        """What each term that holds this factor needs; a fit makes many thousands of terms."""
        return hash(self), self.cost, self.size

    def __getstate__(self) -> dict:
        """Without what it has cached."""
        return {k: v for k, v in vars(self).items() if k not in ("_facts", "_compiled", "_table")}


@dataclass(frozen=True)
class _MeanOverDraws(Factor):
    """Another factor's mean, with training values in place of unknown ones."""

    inner: Factor
    profiles: tuple[Profile | None, ...] = field(compare=False)

    @property
    def features(self) -> tuple[int, ...]:
        return self.inner.features

    def evaluate(self, *columns: np.ndarray) -> np.ndarray:
        random, drawn = np.random.default_rng(0), []
        for x, profile in zip(columns, self.profiles, strict=True):
            if profile is not None:
                draws = random.permutation(profile.quantiles(DRAWS))[:, None]
                x = np.where(profile.unknown(x), draws, x)
            drawn.append(np.broadcast_to(x, (DRAWS, x.shape[-1])))
        return np.mean([self.inner.evaluate(*one) for one in np.stack(drawn, axis=1)], axis=0)
