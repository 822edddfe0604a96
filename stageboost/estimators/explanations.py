"""A fitted booster for people to read."""

from typing import Any

import numpy as np
import pandas as pd

from .._docs import shares_docs
from ..data.table import Table
from ..explain import tables
from ..explain.effect_summary import EffectListing, list_effects
from ..explain.effects.attribution import effect_strengths
from ..explain.effects.bands import Bands
from ..explain.effects.dependence import contrast
from ..explain.effects.lookup import effect_positions, lookup_frame, lookup_grid, read_reference
from ..explain.effects.sketches import can_sketch
from ..explain.summary import Listing, describe_cut_points, list_rules
from ..model.terms import count_pairs
from .arguments import check_count, read_level
from .rating import RatingTables

ONLY_NOISE = "No term did better than noise on the held-out rows, so the model is a constant."


class Explanations(RatingTables):
    @shares_docs
    def explain(
        self, X: Any, by: str = "term", offset: Any = None, *, background: Any = None
    ) -> pd.DataFrame:
        """Split each row's raw score into contributions that add up to it.

        Parameters
        ----------
        $X $by $offset $background

        Returns
        -------
        DataFrame
            A column for the "intercept", for any offset, and for each term, feature or word.
            With more than two classes, ``frame[label]`` is that table for one class.

        Examples
        --------
        >>> import pandas as pd
        >>> from stageboost import StageBoostRegressor
        >>> X = pd.DataFrame({"rooms": [1, 1, 2, 2] * 10, "garden": [False, True] * 20})
        >>> model = StageBoostRegressor(max_terms=2).fit(X, 100 * X["rooms"] + 20 * X["garden"])
        >>> model.explain(X[:1], by="shapley", background=X).round()
           intercept  rooms  garden
        0      160.0  -50.0   -10.0
        """
        table, offset = self._read(X, offset, "to explain with")
        index = X.index if isinstance(X, pd.DataFrame) else None
        others = None if background is None else self._read_background(background)
        names = self._record.target.output_names
        return tables.explain(self._model, table, by, offset, names, index, others)

    def _read_background(self, rows: Any) -> Table:
        try:
            return self._read(rows)[0]
        except ValueError as error:
            raise ValueError(f"background is read as X is, and was refused: {error}") from None

    @shares_docs
    def effect_strengths(self, X: Any) -> pd.DataFrame:
        """Rank the main effects and interactions by how much they move the score.

        Parameters
        ----------
        $averaged_X

        Returns
        -------
        DataFrame
            Each effect's ``features``, and its ``strength``: its standard deviation over the rows.
        """
        return tables.strengths_frame(self._model, effect_strengths(self._model, self._read(X)[0]))

    @shares_docs
    def effect_table(
        self, X: Any, features: Any, level: float | None = None, *, reference: Any = None
    ) -> pd.DataFrame:
        """Tabulate one effect at its breakpoints or levels, its special values and missing.

        A main effect is the partial dependence over X's rows, less their mean score. An interaction
        is what is left of its partial dependence after the mean and the effects within it.
        A text has a row for each word, with what that adds to the mean score.

        Parameters
        ----------
        $averaged_X $effect
        level : float, optional
            For a model with smooths: the level of a confidence band at each point, such as 0.9. It
            comes from the fit itself, and takes the choice of terms and their penalties as given.

        Returns
        -------
        DataFrame
            A column for each feature, and ``effect``, on the scale of the raw score. A ``level``
            adds ``low`` and ``high``.
        """
        if level is None:
            return self._effect_table(X, features, reference)
        posterior = self._record.posterior
        if not (posterior and posterior.covers(effect_positions(features, self._model.schema))):
            raise ValueError(
                f"level needs an effect that was fitted as a smooth, and that of {features!r} was "
                "not, or has been changed since. stageboost.bootstrap gives a band for any effect."
            )
        return self._effect_table(X, features, reference, posterior, level)

    def _effect_table(
        self, X: Any, features: Any, reference: Any, bands: Bands | None = None, level: float = 0
    ) -> pd.DataFrame:
        level = level if bands is None else read_level("level", level)
        model, target = self._model, self._record.target
        positions = effect_positions(features, model.schema)
        (table, _), against = self._read(X), read_reference(reference, positions, model.schema)
        grid = lookup_grid(model, table, positions, bands is not None, against)
        effects = {"effect": contrast(model, table, grid, against)}
        if bands is not None:
            effects["low"], effects["high"] = bands.band(
                effects["effect"], table, grid, level, against
            )
        columns: dict[str, np.ndarray] = {}
        for label, values in effects.items():
            columns |= tables.by_output(label, values.T, target.output_names)
        columns |= target.ratios(columns, model.link, asked=bool(against))
        return lookup_frame(model.schema, grid, columns)

    def _title(self) -> str:
        count = f"{self.n_terms_} term{'s' * (self.n_terms_ != 1)}"
        only_smooths = self._record.covariances is not None and not self.alpha_
        penalty = ", penalties by REML" if only_smooths else f", alpha={self.alpha_:.3g}"
        origin = self._record.lineage.remark if self._record.lineage else penalty
        title = f"{type(self).__name__}: {count}, {self.loss_.name}{origin}"
        edited = ", with edits" * bool(self._record.edits) or ", signed" * bool(self._record.signed)
        return title + edited + self._record.target.remark(self._model.schema)

    def _heading(self) -> str:
        remarks = [ONLY_NOISE] * self._record.only_noise
        remarks += describe_cut_points(self._record.cut_points)
        return "\n".join([self._title(), *remarks])

    def summary(self, max_rows: int | None = None) -> str:
        """Write the model as text: its rules or, with ``max_interactions``, a table an effect.

        Parameters
        ----------
        max_rows : int, optional
            Show only so many rules or effects, the most important. ``print(model)`` shows 30.

        Returns
        -------
        str
            The text.
        """
        if max_rows is not None:
            check_count("max_rows", max_rows)
        return self._listing(max_rows).as_text(self._heading())

    def _most_pairs(self) -> int | None:
        """``max_interactions``; or the pairs that it has, if it has been signed as tables."""
        if self.max_interactions is None and (self._record.tables_edited or self._record.signed):
            return count_pairs(self._model.terms)
        return self.max_interactions

    def _is_tabular(self) -> bool:
        """Whether the user has asked for a model that is read as tables."""
        model = self._model
        return self._most_pairs() is not None and (can_sketch(model) or bool(model.schema.texts))

    def _listing(self, max_rows: int | None) -> Listing | EffectListing:
        record = self._record
        # A sketch has no rows to draw texts from, and words are read best as rules.
        lister = list_effects if self._is_tabular() and can_sketch(record.model) else list_rules
        return lister(record.model, record.target.output_names, max_rows, record.scale)

    def __str__(self) -> str:
        return self.summary(30) if self.__sklearn_is_fitted__() else repr(self)

    def _repr_html_inner(self) -> str:
        if not self.__sklearn_is_fitted__():
            return super()._repr_html_inner()
        return self._listing(100).as_html(self._heading())

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**kwargs)
        return {"text/plain": str(self), "text/html": self._repr_html_inner()}
