"""A fitted booster for people to read."""

import os
from typing import Any

import pandas as pd

from ..data.table import Table
from ..data.targets import check_weights
from ..explain import tables
from ..explain.effect_summary import EffectListing, list_effects
from ..explain.effects.attribution import effect_strengths
from ..explain.effects.bands import refits_of
from ..explain.effects.dependence import effect
from ..explain.effects.lookup import effect_positions, lookup_frame, lookup_grid
from ..explain.effects.sketches import can_sketch
from ..explain.summary import Listing, list_rules
from .arguments import check_count
from .fitted import FittedBooster

ONLY_NOISE = "No term did better than noise on the held-out rows, so the model is a constant."


class Explanations(FittedBooster):
    max_interactions: int | None

    def explain(
        self, X: Any, by: str = "term", offset: Any = None, *, background: Any = None
    ) -> pd.DataFrame:
        """Contributions that add up to each row's raw score.

        ``by`` is "term"; "feature", which splits each term evenly; or "shapley", for interventional
        Shapley values against the rows of ``background``, whose mean score is the "intercept".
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

    def effect_strengths(self, X: Any) -> pd.DataFrame:
        """Main effects and interactions, ranked by their standard deviation over X's rows."""
        return tables.strengths_frame(self._model, effect_strengths(self._model, self._read(X)[0]))

    def effect_table(self, X: Any, features: Any) -> pd.DataFrame:
        """One effect at its breakpoints or levels, and where a feature is missing.

        A main effect is the partial dependence over X's rows, less their mean score. An interaction
        is what is left of its partial dependence after the mean and the effects within it.
        """
        model, target = self._model, self._record.target
        positions = effect_positions(features, model.schema)
        table, _ = self._read(X)
        grid = lookup_grid(model, table, positions)
        columns = tables.by_output("effect", effect(model, table, grid).T, target.output_names)
        return target.with_ratios(lookup_frame(model.schema, grid, columns))

    def _title(self) -> str:
        count = f"{self.n_terms_} term{'s' * (self.n_terms_ != 1)}"
        title = f"{type(self).__name__}: {count}, {self.loss_.name}, alpha={self.alpha_:.3g}"
        return title + self._record.target.remark(self._model.schema)

    def _heading(self) -> str:
        return f"{self._title()}\n{ONLY_NOISE}" if self._record.only_noise else self._title()

    def summary(self, max_rows: int | None = None) -> str:
        """The model as text: its rules or, with ``max_interactions``, a table for each effect.

        Parameters
        ----------
        max_rows : int or None
            Show only so many rules or effects, the most important.

        Returns
        -------
        str
        """
        if max_rows is not None:
            check_count("max_rows", max_rows)
        return self._listing(max_rows).as_text(self._heading())

    def _listing(self, max_rows: int | None) -> Listing | EffectListing:
        record = self._record
        as_effects = self.max_interactions is not None and can_sketch(record.model)
        lister = list_effects if as_effects else list_rules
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

    def report(
        self,
        path: str | os.PathLike,
        X: Any,
        y: Any = None,
        bootstrap: Any = None,
        *,
        sample_weight: Any = None,
        offset: Any = None,
    ) -> None:
        """Write one HTML file that describes the model over the rows of X, and works offline.

        With ``y`` it shows the fit and its calibration, best judged on held-out rows. With the
        result of ``stageboost.bootstrap`` the effects get bands. Needs the extra ``report``.
        """
        from ..report import Subject, write_report

        record, refits, assessment = self._record, refits_of(bootstrap, self._model), None
        table, offset = self._read(X, offset, "for the report")
        if y is None:
            check_weights(sample_weight, table.n_rows)
        else:
            outcomes = self._read_outcomes(X, y, sample_weight)
            raw = self._score_table(record.model, table, offset)
            assessment = record.target.assess(record.loss, raw, *outcomes)
        fitted = {"loss_": self.loss_, "alpha_": self.alpha_, "relax_": self.relax_}
        subject = Subject(
            heading=self._heading(),
            model=self._model,
            scale=record.scale,
            score_names=record.score_names,
            output_names=record.target.output_names,
            settings=self.get_params(deep=False) | fitted,
            table=table,
            offset=offset,
            assessment=assessment,
            refits=refits,
        )
        write_report(subject, path)
