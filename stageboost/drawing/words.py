"""The effects of a text's strongest words, as bars."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..data.table import Table
from ..explain.effects.bands import Bands
from ..explain.effects.words import strongest_words
from ..model.model import Model
from . import canvas
from .effects import BAND_LEVEL

MOST_BARS = 20


def draw_words(
    ax: Axes, model: Model, table: Table, text: int, outputs: Mapping[int, Any], bands: Bands | None
) -> None:
    """A bar for each word and each of the named ``outputs``."""
    feature, height = model.schema.features[text], 0.75 / len(outputs)
    words, effects = strongest_words(model, table, text, MOST_BARS)
    grid, no_words = {text: words.astype(float)}, {text: np.nan}
    band = None if bands is None else bands.band(effects, table, grid, BAND_LEVEL, no_words)
    bars = []
    for at, (output, name) in enumerate(outputs.items()):
        places = np.arange(len(words)) + height * (at - (len(outputs) - 1) / 2)
        colour: Any = [canvas.ORANGE if one > 0 else canvas.BLUE for one in effects[:, output]]
        colour = canvas.colours(len(model.coef))[output] if len(outputs) > 1 else colour
        label = canvas.plain(name, 20, 1)
        bars.append(ax.barh(places, effects[:, output], height, color=colour, label=label))
        if band is not None:
            ax.hlines(places, *band[..., output], color=canvas.DARK, linewidth=1, gid="band")
    labels = [canvas.plain(feature.words[word], 28, 1) for word in words]
    ax.set_yticks(range(len(words)), labels, fontsize=8)
    ax.set(ylim=(max(len(words), 1) - 0.4, -0.6), ylabel=canvas.plain(f"{feature.name} contains"))
    ax.axvline(0, color="grey", linewidth=0.8)
    if not len(words):
        canvas.note(ax, "no term uses these words")
    elif len(outputs) > 1:
        canvas.side_legend(ax, bars, title="class", ncols=-(-len(bars) // 18))  # type: ignore[arg-type]
