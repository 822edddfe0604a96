"""What ``combine`` and ``update`` keep in a model, to JSON values and back."""

from typing import Any

from ...export.json.fields import Field, scalar_to_data
from ...export.json.file import MAX_VALUES
from ..state.lineage import Lineage
from ..state.seen import SeenRows


def lineage_to_data(lineage: Lineage) -> dict[str, Any]:
    changes = lineage.changes and [
        {"name": name, "values": list(map(scalar_to_data, values))}
        for name, values in lineage.changes.items()
    ]
    return lineage._asdict() | {"changes": changes}


def lineage_from_data(data: Field) -> Lineage:
    counts = data["n_models"].integer(1), data["n_updates"].integer(), data["size"].integer()
    if data["changes"].value is None:
        return Lineage(*counts, data["alpha"].number())
    changes = {
        column["name"].text(): [value.scalar() for value in column["values"].elements(MAX_VALUES)]
        for column in data["changes"].elements(MAX_VALUES, 1)
    }
    if len(set(map(len, changes.values()))) > 1:
        raise data["changes"].refuse("columns of one length")
    effects = (changes.get(name, [None]) for name in ("before", "after"))
    if not all(isinstance(value, float) for values in effects for value in values):
        raise data["changes"].refuse("columns that include the numbers before and after")
    return Lineage(*counts, data["alpha"].number(), changes)


def seen_to_data(seen: SeenRows) -> dict[str, Any]:
    return {"n_rows": seen.n_rows, "features": list(seen.features), "outcomes": list(seen.outcomes)}


def seen_from_data(data: Field) -> SeenRows:
    count = data["features"].length(MAX_VALUES)
    features, outcomes = (
        tuple(value.integer(0, 2**32 - 1) for value in data[name].elements(count, count))
        for name in ("features", "outcomes")
    )
    return SeenRows(data["n_rows"].integer(1), features, outcomes)
