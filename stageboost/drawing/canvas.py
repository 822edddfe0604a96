"""What all the pictures share: axes, colours and users' text."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

BLUE, ORANGE, DARK, FAINT = "#1f6fb2", "#d9622b", "#333333", "#cfd3d8"
#: Lines break best between a term's factors, and between the parts of a ramp(...) or a near(...).
BEST_BREAKS = re.compile(r" (?=\* |if |and |[-+] \()|(?<=,) (?=[^,]* ± )")


def open_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    if ax is None:
        # Only here, so that a server that brings its own Figure never starts pyplot.
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, or None; got {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: Any, width: int = 48, lines: int = 3) -> str:
    """Users' text, wrapped and cut to fit, and safe from being typeset as mathematics."""
    parts: list[str] = []
    printable = "".join(c if c.isprintable() else " " for c in str(text))
    for piece in BEST_BREAKS.split(printable):
        if parts and len(parts[-1]) + len(piece) < width:
            parts[-1] += f" {piece}"
        else:
            parts += textwrap.wrap(piece, width, break_on_hyphens=False)
    if len(parts) > lines:
        parts[lines - 1 :] = [" ".join(parts[lines - 1 :])[: width - 1].rstrip() + "…"]
    joined = "\n".join(parts).replace("$", r"\$")
    return " " + joined if joined.startswith("_") else joined  # or a legend would hide it


def colours(count: int) -> list[Any]:
    if count <= 9:  # without grey, which is for what has no name
        return [colormaps["tab10"](j + (j >= 7)) for j in range(count)]
    return list(colormaps["turbo"](np.linspace(0.03, 0.97, count)))


def tinted(colour: str, share: float) -> tuple[float, float, float]:
    """So much of the colour, and the rest white."""
    red, green, blue = (1 - share * (1 - part) for part in to_rgb(colour))
    return red, green, blue


def side_legend(ax: Axes, handles: Sequence[Artist], left: float = 1.01, **options: Any) -> None:
    if handles:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (left, 1)}
        ax.legend(handles=handles, frameon=False, fontsize=8, borderaxespad=0, **place, **options)


def note(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.8, text, transform=ax.transAxes, ha="center", color="grey")
