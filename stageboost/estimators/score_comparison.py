"""How two fitted models differ on the same rows."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._docs import shares_docs
from ..data.keys import feature_position
from ..data.sample import Sample
from ..data.table import Table
from ..explain.observed import Observed
from ..explain.statistics.units import Units
from ..rating.comparison import MOST_FEATURES, Findings, Verdict
from ..rating.movement import Movement, Side
from ..rating.signed import LEVEL
from .alike import check_alike
from .arguments import require
from .base import Booster
from .state.encoder import Inputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ScoreComparison:
    """What ``compare_scores`` found. Print it, plot it, or give it to the new model's ``report``.

    A change is a share of the old value: 0.1 is a rise of 10%. Rows count by their weights.

    Attributes
    ----------
    changes : Series
        Each row's change, or NaN if it has no weight.
    quantiles : Series
        Their distribution.
    shares : DataFrame
        The share of rows that move ``up``, ``down`` or ``either`` way by over 5%, 10% and 25%.
    features : DataFrame
        Each column's ``share`` of the variance of the change in the raw score, by Shapley values.
        Beside it are its bands or levels of the ``highest`` and the ``lowest`` change.
    lift : DataFrame or None
        Given y, the double lift. The rows are cut into ten groups by their change, and each has its
        ``actual`` mean or rate, with a ``standard_error``, beside the ``old`` and ``new`` ones.
    losses : Series or None
        Given y, the ``old`` and the ``new`` mean loss, and a 95% interval from ``low`` to ``high``
        for the second less the first.
    """

    def __init__(self, findings: Findings, changes: pd.Series) -> None:
        self._findings, self.changes = findings, changes
        self.quantiles, self.shares = findings.movement.quantiles(), findings.movement.shares()
        self.features, self.lift = findings.features, findings.lift
        self.losses = findings.verdict and pd.Series(findings.verdict._asdict())

    def __repr__(self) -> str:
        return self._findings.as_text()

    def by(self, feature: str | int) -> pd.DataFrame:
        """Show who moves, along one feature.

        Parameters
        ----------
        feature : str or int
            A column of either model, by name; or of the new one, by position.

        Returns
        -------
        DataFrame
            For each band or level: its ``share`` of the rows, the ``old`` and the ``new`` mean,
            and the ``change``.
        """
        old, new = self._findings.movement.old, self._findings.movement.new
        only_old = old.model.schema.positions.keys() - new.model.schema.positions.keys()
        side = old if feature in only_old else new
        position = feature_position(feature, side.model.schema, "feature")
        return self._findings.movement.by(side, position)

    @shares_docs
    def plot(self, kind: str = "changes", *, ax: "Axes | None" = None) -> "Axes":
        """Draw the histogram of the changes, the features' shares, or the double lift chart.

        Parameters
        ----------
        kind : {"changes", "features", "lift"}, default "changes"
            Which of those. The last needs y, and its bars span two standard errors each way.
        $ax

        Returns
        -------
        $axes
        """
        from ..drawing import canvas, changes  # matplotlib is optional

        known = isinstance(kind, str) and kind in ("changes", "features", "lift")
        require(known, "kind", "'changes', 'features' or 'lift'", kind)
        if kind == "lift" and self.lift is None:
            raise ValueError("kind='lift' needs the outcomes: give compare_scores a y.")
        ax, movement = canvas.open_axes(ax), self._findings.movement
        if kind == "changes":
            changes.draw_changes(ax, movement.changes, movement.weight, self._findings.quantity)
        elif kind == "features":
            changes.draw_features(ax, self.features["share"][:MOST_FEATURES])
        else:
            changes.draw_double_lift(ax, self.lift)
        return ax


@shares_docs
def compare_scores(
    old: Any,
    new: Any,
    X: Any,
    y: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    groups: Any = None,
) -> ScoreComparison:
    """Find who moves from one model to another, how far and why; and given y, which is right.

    What moves is a regressor's prediction, a classifier's probability, the expected one of ordered
    classes, or a relative hazard. Of many classes, it is the chance of the old model's likeliest.

    Parameters
    ----------
    old, new : fitted boosters
        With one link, and for classifiers the same classes. They may read different columns.
    X : DataFrame, array or sparse matrix of shape (rows, features)
        Rows with the columns of both. To judge them by y, neither should have been fitted to these.
    y : array of shape (rows,), optional
        Their outcomes, for the double lift and the losses.
    $sample_weight $offset $related_groups

    Returns
    -------
    ScoreComparison
        Print it, or call its ``plot``.

    Examples
    --------
    >>> import pandas as pd
    >>> from stageboost import StageBoostRegressor, compare_scores
    >>> X = pd.DataFrame({"area": ["country", "town"] * 40})
    >>> old = StageBoostRegressor().fit(X, [10, 30] * 40)
    >>> new = StageBoostRegressor().fit(X, [10, 36] * 40)
    >>> compare_scores(old, new, X).shares["up"].tolist()
    [0.5, 0.5, 0.0]
    """
    check_alike([old, new], "compared")
    if groups is not None and y is None:
        raise ValueError("groups is for the interval of the losses, and so needs y.")
    both = [
        model._read_rows(X, y, sample_weight, offset, "to compare with") for model in (old, new)
    ]
    rows = both[1][1]
    kept = np.flatnonzero(rows.weight)
    before, after = (
        _Scored(model, table, own, kept)
        for model, (table, own) in zip((old, new), both, strict=True)
    )
    outputs = before.values.argmax(axis=1)
    movement = Movement(before.side(outputs), after.side(outputs), outputs, after.rows.weight)
    findings = Findings(after.quantity, movement, movement.features())
    if y is not None:
        lift = movement.lift(before.observe(), after.observe())
        verdict = _verdict(before, after, *new._weighed(*both[1], groups))
        findings = findings._replace(lift=lift, verdict=verdict, loss_name=new.loss_.name)
    changes = np.full(len(rows.weight), np.nan)
    changes[kept] = movement.changes
    index = X.index if isinstance(X, pd.DataFrame) else None
    return ScoreComparison(findings, pd.Series(changes, index, name="change"))


class _Scored:
    """One model on the rows that have weight."""

    def __init__(self, estimator: Booster, table: Table, rows: Inputs, kept: np.ndarray) -> None:
        self.estimator, self.record, self.table = estimator, estimator._record, table.take(kept)
        y, weight, offset = (None if own is None else own[kept] for own in rows[1:4])
        self.rows = Inputs(None, y, weight, offset)
        self.raw = self.record.model.raw_scores(self.table) + (0 if offset is None else offset)
        self.quantity, self.values = self.record.target.predicted(self.record.loss, self.raw)

    def side(self, outputs: np.ndarray) -> Side:
        return Side(self.record.model, self.table, self.values[np.arange(len(outputs)), outputs])

    def observe(self) -> Observed:
        if (observed := self.estimator._observe(self.table, self.rows)).expected is None:
            raise ValueError(
                "A model has no baseline hazard for some of the rows, so nothing is expected of "
                "them. Leave out those rows, or y."
            )
        return observed


def _verdict(old: _Scored, new: _Scored, sample: Sample, units: Units) -> Verdict:
    """By the new model's loss, but with each model's own cut points."""
    target, loss = new.record.target, new.record.loss
    encoded = target.encode(sample, "y")._replace(weight=sample.weight)
    before = target.row_losses(old.record.loss if old.record.cut_points else loss, encoded, old.raw)
    after, shares = target.row_losses(loss, encoded, new.raw), sample.weight / sample.weight.sum()
    rise = shares @ (after - before)
    reach = ndtri((1 + LEVEL) / 2) * units.standard_error(shares * (after - before - rise))
    return Verdict(*map(float, (shares @ before, shares @ after, rise - reach, rise + reach)))
