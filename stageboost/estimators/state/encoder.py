"""From the rows as a user gives them to the engine's sample."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...boosting.resampling.splits import Assigned, Resampling
from ...data.reading.containers import count_rows
from ...data.sample import Sample
from ...data.schema import Schema
from ...data.table import Table
from ...data.targets import check_offset, check_weights, warn_if_reordered
from ...data.training import read_training_table
from ...explain.statistics.population import Population, population_of
from ...losses import Loss
from ...losses.base import Link
from ...losses.names import resolve_loss
from ...model.model import Model
from ..arguments import read_seed
from .record import Record
from .targets import Target


class Inputs(NamedTuple):
    """Rows as they were given. The names of their arguments end in ``suffix``."""

    X: Any
    y: Any
    weight: Any = None
    offset: Any = None
    suffix: str = ""

    @property
    def weighted(self) -> bool:
        return not (self.weight is None or np.isscalar(self.weight))

    def check(self, target: Target) -> "Inputs":
        """With y and the weights as arrays."""
        X, y, weight, offset, suffix = self
        n_rows, named = count_rows(X), {"X": X, "y": y, "sample_weight": weight, "offset": offset}
        warn_if_reordered(**{name + suffix: values for name, values in named.items()})
        y = target.check(y, n_rows, "y" + suffix)
        return self._replace(y=y, weight=check_weights(weight, n_rows, "sample_weight" + suffix))

    def exposed(self, link: Link) -> "Inputs":
        """Checked rows, with no weight on those of no exposure: they say nothing of any rate."""
        if link != "log" or self.offset is None:
            return self
        name = "offset" + self.suffix
        offset = check_offset(self.offset, len(self.weight), 1, name, link)
        assert offset is not None
        unexposed = offset[:, 0] == -np.inf
        if self.y is not None and (impossible := unexposed & (self.y * self.weight != 0)).any():
            row = impossible.argmax()
            raise ValueError(
                f"{name} is -inf in row {row}, which is the log of no exposure, but y{self.suffix} "
                f"is {self.y[row]:g} there. Correct the exposure, or give the row no weight."
            )
        offset[unexposed] = 0
        return self._replace(weight=np.where(unexposed, 0.0, self.weight), offset=offset)

    def check_exposed(self, target: Target, link: Link) -> "Inputs":
        """As a fit needs them."""
        return self.check(target).with_exposure(link)

    def with_exposure(self, link: Link) -> "Inputs":
        """``exposed``, of all the rows that there are, some of which must count."""
        rows = self.exposed(link)
        if not rows.weight.any():
            raise ValueError(f"No row has any exposure: offset{self.suffix} is -inf throughout.")
        return rows


class Encoder(NamedTuple):
    """All that must be known to encode a row. Errors call the estimator ``owner``."""

    schema: Schema
    target: Target
    loss: Loss
    owner: str

    def resampling(self, cv: Any, random_state: Any) -> Resampling:
        classes = self.target.task == "classification"
        return Resampling(cv, self.schema, self.loss, classes, read_seed(random_state))

    def encode(
        self, rows: Inputs, table: Table | None = None, heaviest: float | None = None
    ) -> Sample:
        """Those of some checked rows that have weight. ``table`` is X, if it is encoded already."""
        X, y, weight, offset, suffix = rows
        table = table or self.schema.encode(X, owner=self.owner)
        offset = check_offset(offset, table.n_rows, self.target.n_outputs, "offset" + suffix)
        y = self.target.complete(y, weight, X, self.schema)
        sample = Sample(table, y, weight / (heaviest or weight.max()), offset)
        if not weight.all():
            sample = sample.take(weight.nonzero()[0])
        sample = self.target.encode(sample, "y" + suffix)
        self.loss.check_target(sample.y)
        return sample


def learn_target(
    target: Target,
    schema: Schema,
    y: np.ndarray,
    weight: np.ndarray,
    loss: Any,
    earlier: Record | None,
) -> tuple[Target, Loss]:
    """As ``Target.learn``, for a fit that may go on from an ``earlier`` one."""
    known = earlier.target if earlier else None
    target, loss = target.learn(schema, y, weight, resolve_loss(loss), known)
    if earlier and loss.link != earlier.model.link:
        raise ValueError(
            f"warm_start and update cannot go on from {earlier.loss.name} with {loss.name}."
        )
    return target, loss


def read_training_rows(
    rows: Inputs,
    target: Target,
    loss: Any,
    owner: str,
    earlier: Record | None,
    declare: Callable[[Schema, np.ndarray], Schema] = lambda schema, keep: schema,
    text_features: Any = None,
) -> tuple[Encoder, Sample, np.ndarray]:
    """How to encode rows; those of nonzero weight, encoded; and the weight of every row of X.

    ``declare`` completes the schema, given which rows have weight.
    """
    target = target.declared(rows.y)
    rows = rows.check_exposed(target, resolve_loss(loss).link)
    keep, weight = rows.weight > 0, rows.weight / rows.weight.max()
    schema, table = (
        (earlier.model.schema, None)
        if earlier
        else read_training_table(rows.X, keep, target.own_columns, text_features)
    )
    schema = declare(schema, keep)
    table = table and schema.complete(table)
    target, loss = learn_target(target, schema, rows.y[keep], weight[keep], loss, earlier)
    sample = Encoder(schema, target, loss, owner).encode(rows, table)
    loss = loss.for_target(sample.y, sample.weight)
    return Encoder(schema, target, loss, owner), sample, rows.weight


def weighted_population(model: Model, rows: Inputs, assigned: Assigned) -> Population:
    """Under the user's own weights, which class weights and the merging of copies have changed."""
    kept, table = assigned.positions >= 0, assigned.sample.table
    given = check_weights(rows.weight, len(kept))
    weight = np.bincount(assigned.positions[kept], given[kept] / given.max(), table.n_rows)
    return population_of(model, table, weight)
