"""The comparison of two models' scores, as a user reads it."""

import textwrap
from typing import NamedTuple

import pandas as pd

from ..explain.summary import WIDTH, percent
from .movement import Movement
from .showing import aligned
from .signed import LEVEL

#: So many features are printed.
MOST_FEATURES = 8


class Verdict(NamedTuple):
    """Each model's mean loss, and an interval for the new one's less the old one's."""

    old: float
    new: float
    low: float
    high: float


class Block(NamedTuple):
    """A table of text, whose first column has the rows' labels."""

    title: str
    columns: dict[str, list[str]]


class Findings(NamedTuple):
    """All that is shown. ``quantity`` is what moves."""

    quantity: str
    movement: Movement
    features: pd.DataFrame
    lift: pd.DataFrame | None = None
    verdict: Verdict | None = None
    loss_name: str = ""

    def opening(self) -> str:
        movement = self.movement
        text = (
            f"Over {len(movement.changes):,} rows, the mean {self.quantity} changes by "
            f"{movement.overall:+z.1%}."
        )
        note = " It takes either sign, so a change is a share of its old standard deviation."
        return text + note * (not movement.relative)

    def closing(self) -> str:
        if self.verdict is None:
            return ""
        old, new, low, high = self.verdict
        winner = "The new model is" if high < 0 else "The old model is" if low > 0 else "Neither is"
        return (
            f"{winner} clearly better on these rows. The mean loss ({self.loss_name}) goes from "
            f"{old:.6g} to {new:.6g}, by {new - old:+.2g} ({LEVEL:.0%} interval {low:+.2g} to "
            f"{high:+.2g})."
        )

    def blocks(self) -> dict[str, Block]:
        quantiles, shares = self.movement.quantiles(), self.movement.shares()
        spread = {"quantile": ["change"]} | {f"{q:.0%}": [_change(z)] for q, z in quantiles.items()}
        moved = {"by over": [f"{share:.0%}" for share in shares.index]}
        moved |= {name: list(map(percent, column)) for name, column in shares.items()}
        blocks = {
            "quantiles": Block("The changes", spread),
            "shares": Block("The share of rows that move", moved),
        }
        if len(features := self.features[:MOST_FEATURES]):
            columns = {"feature": list(features.index)}
            columns["share"] = [f"{share:z.0%}" for share in features["share"]]
            for end in "highest", "lowest":
                pairs = zip(features[end], features[f"{end}_in"], strict=True)
                columns[f"{end} change"] = [f"{_change(z)} ({where[:40]})" for z, where in pairs]
            blocks["features"] = Block("The features that account for it", columns)
        if (lift := self.lift) is not None:
            columns = {
                "group": list(map(str, lift.index)),
                "change": list(map(_change, lift["change"])),
            }
            rates = lift[["actual", "old", "new"]]
            columns |= {
                name: aligned(own.to_numpy(), "", rates.to_numpy()) for name, own in rates.items()
            }
            blocks["lift"] = Block("Double lift: the rows in the order of their change", columns)
        return blocks

    def as_text(self) -> str:
        tables = (
            f"{block.title}\n{pd.DataFrame(block.columns).to_string(index=False)}"
            for block in self.blocks().values()
        )
        paragraphs = (
            textwrap.fill(self.opening(), WIDTH),
            *tables,
            textwrap.fill(self.closing(), WIDTH),
        )
        return "\n\n".join(filter(None, paragraphs))


def _change(share: float) -> str:
    return f"{share:+z.1%}"
