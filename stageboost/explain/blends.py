"""Prototypes and projections as they print, and the rules for reading them."""

from collections.abc import Sequence

from ..data.schema import Feature
from ..model.blends import LARGEST_PART, REACH, Blend, Projection, Prototype
from .notation import distance_text, number_text, shifted_text, value_text


def blend_text(factor: Blend, names: Sequence[str], features: Sequence[Feature]) -> str:
    """Given a name for each of its columns."""
    if isinstance(factor, Projection):
        return _projection(factor, names, features)
    return _prototype(factor, names, features)


def _prototype(factor: Blend, names: Sequence[str], features: Sequence[Feature]) -> str:
    """``near(age = 41 ± 12 [38], income = 52000 ± 8000)``"""
    parts, oddness = [], []
    for x, feature, centre, scale, fill in zip(
        names, features, factor.centres, factor.scales, factor.fills, strict=True
    ):
        text = f"{x} = {value_text(centre, feature)} ± {distance_text(scale, feature)}"
        parts.append(text if fill == centre else f"{text} [{value_text(fill, feature)}]")
        oddness.append(abs(centre - fill) / scale)
    # A fill is a typical value, so the parts that set this prototype apart come first.
    order = sorted(range(len(parts)), key=lambda k: -oddness[k])
    return f"near({', '.join(parts[k] for k in order)})"


def _projection(factor: Projection, names: Sequence[str], features: Sequence[Feature]) -> str:
    """``ramp(0.3 + (age - 40) / 25 - debt / 900)``"""
    parts = [number_text(factor.start)]
    for x, feature, centre, scale, fill in zip(
        names, features, factor.centres, factor.scales, factor.fills, strict=True
    ):
        if fill != centre:
            x = f"fill({x}, {value_text(fill, feature)})"
        sign, width = "+" if scale > 0 else "-", distance_text(abs(scale), feature)
        parts.append(f"{sign} {shifted_text(x, centre, feature)} / {width}")
    return f"ramp({' '.join(parts)})"


def blend_rules(blends: Sequence[Blend]) -> list[str]:
    """The legend's lines for the kinds among these."""
    lines = []
    if any(isinstance(blend, Prototype) for blend in blends):
        lines.append(
            "near(x = c ± s [m], ...) is exp(-S / 2), where S is the sum of ((x - c) / s)^2, or 0 "
            f"if S >= {number_text(REACH)}. A missing x counts as m, or as c if no [m] is shown."
        )
    if any(isinstance(blend, Projection) for blend in blends):
        lines.append(
            "ramp(...) is the sum inside, clipped to between 0 and 1. Each quotient is first "
            f"clipped to ±{number_text(LARGEST_PART)}, and is 0 where its value is missing and "
            "has no fill."
        )
    return lines
