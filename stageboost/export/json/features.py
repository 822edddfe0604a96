"""A schema to JSON values and back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from ...data.calendar import CYCLES
from ...data.clocks import FIRST, LAST, Clock
from ...data.codes import MOST_CODES
from ...data.declarations import MOST_CUTS
from ...data.feature import Feature
from ...data.profile import Profile
from ...data.reading.columns import MAX_LEVELS, Kind
from ...data.reading.texts import CATEGORY, N_WORDS, NUMBER, TEXT_PARTS, TextPart
from ...data.schema import Schema
from ...data.text.numbers import THOUSANDS
from ...data.text.vocabulary import MOST_WORDS, is_word
from ...data.thresholds import DAY
from .fields import Field, float_to_data, scalar_to_data

MAX_FEATURES = 1_000_000
MAX_CHANGES = 10_000


def schema_to_data(schema: Schema) -> dict[str, Any]:
    parts = [
        {"date": part.date, "part": part.name, **_profile_to_data(schema.features[j].profile)}
        for j, part in schema.parts.items()
    ]
    features = [_feature_to_data(feature) for feature in schema.inputs]
    data = {"named": bool(schema.named), "labels": list(schema.labels), "features": features}
    derived = {"text_parts": [_text_part_to_data(f) for f in schema.features if f.text_part]}
    return data | {
        name: entries for name, entries in (derived | {"parts": parts}).items() if entries
    }


def schema_from_data(data: Field) -> Schema:
    entries = data["features"].elements(MAX_FEATURES, 1)
    features = tuple(_with_profile(_read_declarations(_read_column(e), e), e) for e in entries)
    if len({feature.name for feature in features}) < len(features):
        raise data["features"].refuse("features with different names")
    labels = data.get("labels", []).elements(len(features))
    schema = Schema(features, data["named"].flag(), tuple(v.integer(-(2**63)) for v in labels))
    for entry in data.get("text_parts", []).elements(MAX_FEATURES):
        schema = schema.with_derived(_with_profile(_read_text_part(entry, features), entry))
    parts = [(p.text, p.name, p.counted) for f in schema.features if (p := f.text_part)]
    if len(set(parts)) < len(parts) or schema.categories_of_texts.keys() != set(schema.texts):
        raise data.refuse("one whose text_parts differ, and give each text a category")
    profiles = dict(schema.profiles)
    for entry in data.get("parts", []).elements(len(CYCLES) * len(features)):
        date = entry["date"].integer(0, len(features) - 1)
        if features[date].kind != "datetime":
            raise entry["date"].refuse("the position of a date")
        schema = schema.with_part(date, entry["part"].choice(CYCLES))
        if profile := _with_profile(schema.features[-1], entry).profile:
            profiles[len(schema.features) - 1] = profile
    return schema.with_profiles(profiles) if schema.derived else schema


def _text_part_to_data(feature: Feature) -> dict[str, Any]:
    part = feature.text_part
    assert part
    data: dict[str, Any] = {"text": part.text, "part": part.name}
    if part.name == CATEGORY:
        data["levels"] = list(feature.levels)
    if part.counted:
        data["counted"] = list(part.counted)
    if part.name == NUMBER:
        data["decimal_mark"] = part.decimal_mark
    return data | _profile_to_data(feature.profile)


def _read_text_part(data: Field, features: Sequence[Feature]) -> Feature:
    text = data["text"].integer(0, len(features) - 1)
    if features[text].kind != "text":
        raise data["text"].refuse("the position of a text")
    if (name := data["part"].choice(TEXT_PARTS)) == N_WORDS and features[text].words:
        counted = sorted(data.get("counted", []).positions(len(features[text].words)))
        return Feature("", derivation=TextPart(text, N_WORDS, counted=tuple(counted)))
    if name == NUMBER:
        return Feature(
            "", derivation=TextPart(text, NUMBER, data["decimal_mark"].choice(THOUSANDS))
        )
    levels = tuple(level.text() for level in data["levels"].elements(MAX_LEVELS))
    if list(levels) != sorted(set(levels) - {""}):
        raise data["levels"].refuse("in rising order, with no repeats and none empty")
    return Feature("", "category", levels, derivation=TextPart(text, CATEGORY))


def _read_words(data: Field) -> tuple[str, ...]:
    entries = data.elements(MOST_WORDS)
    for entry in entries:
        if not is_word(entry.text()):
            raise entry.refuse("a word, or two with a space between them")
    if len(set(words := tuple(entry.text() for entry in entries))) < len(words):
        raise data.refuse("different words")
    return words


def _feature_to_data(feature: Feature) -> dict[str, Any]:
    data: dict[str, Any] = {"name": feature.name, "kind": feature.kind}
    if feature.has_levels:
        data["levels"] = list(map(scalar_to_data, feature.levels))
    if feature.kind == "number":
        data["double"] = feature.double
    if feature.kind == "text":
        data["words"] = list(feature.words)
    if feature.kind == "datetime":
        data |= {"zoned": feature.zoned, "text": feature.text}
    optional = {"specials": feature.specials, "listed": feature.listed}
    data |= {name: list(values) for name, values in optional.items() if values}
    if feature.cuts is not None:
        data["cuts"] = list(feature.cuts)
    if clock := feature.clock:
        data["clock"] = {"name": clock.name, "changes": list(clock.changes)}
        data["clock"]["offsets"] = list(clock.offsets)
    return data | _profile_to_data(feature.profile)


def _profile_to_data(profile: Profile | None) -> dict[str, Any]:
    if profile is None:
        return {}
    values, shares = list(map(float_to_data, profile.values)), list(profile.shares)
    data: dict[str, Any] = {"values": values, "shares": shares, "blanks": profile.blanks}
    data |= {"closed": profile.closed, "novelty": profile.novelty}
    optional = {"specials": profile.specials, "extremes": profile.extremes}
    return {"profile": data | {k: list(map(float_to_data, v)) for k, v in optional.items() if v}}


def _with_profile(feature: Feature, data: Field) -> Feature:
    profile = data.get("profile", None)
    if profile.value is None:
        return feature
    values = np.array([value.any_float() for value in profile["values"].elements(MAX_LEVELS, 1)])
    are_levels = not feature.has_levels or np.isin(values, range(len(feature.levels))).all()
    if not (are_levels and (values[1:] > values[:-1]).all() and values[0] == values[0]):
        raise profile["values"].refuse("rising values of the feature")
    shares = profile["shares"].numbers(len(values))
    if (shares < 0).any() or abs(shares.sum() - 1) > 1e-6:
        raise profile["shares"].refuse("shares that add up to one")
    blanks, novelty = _read_share(profile["blanks"]), _read_share(profile["novelty"])
    closed = profile["closed"].flag()
    if closed and feature.kind != "category":
        raise profile["closed"].refuse("false, as the feature is no category")
    read = Profile(tuple(values.tolist()), tuple(shares.tolist()), blanks, closed, novelty)
    count = len(feature.specials)
    specials = tuple(map(_read_share, profile.get("specials", []).elements(count, count)))
    if specials and sum(specials) + blanks >= 1:
        raise profile["specials"].refuse("shares that leave some for the other values")
    extremes = tuple(end.any_float() for end in profile.get("extremes", []).elements(2))
    if len(extremes) == 1:
        raise profile["extremes"].refuse("the least and the greatest value")
    return replace(feature, profile=replace(read, specials=specials, extremes=extremes))


def _read_declarations(feature: Feature, data: Field) -> Feature:
    specials = _read_rising(data.get("specials", []), 0 if feature.has_levels else MOST_CODES)
    cuts = _read_rising(data["cuts"], MOST_CUTS) if "cuts" in data.value else None
    listed = data.get("listed", []).positions(len(feature.levels))
    if 0 < len(listed) < len(feature.levels):
        raise data["listed"].refuse("the positions of all the levels")
    return replace(feature, specials=specials, cuts=cuts, listed=tuple(listed))


def _read_rising(data: Field, most: int) -> tuple[float, ...]:
    values = data.numbers(data.length(most))
    if (values[1:] <= values[:-1]).any():
        raise data.refuse("rising numbers")
    return tuple(values.tolist())


def _read_share(data: Field) -> float:
    if not 0 <= (share := data.number()) <= 1:
        raise data.refuse("a share from 0 to 1")
    return share


def _read_clock(data: Field) -> Clock:
    changes = [one.integer(FIRST, LAST) for one in data["changes"].elements(MAX_CHANGES)]
    if changes != sorted(set(changes)):
        raise data["changes"].refuse("rising numbers")
    count = len(changes) + 1
    offsets = [one.integer(-DAY, DAY) for one in data["offsets"].elements(count, count)]
    return Clock(data["name"].text(), tuple(changes), tuple(offsets))


def _read_column(data: Field) -> Feature:
    name, kind = data["name"].text(), data["kind"].choice(get_args(Kind))
    if kind == "datetime":
        zoned, text = data["zoned"].flag(), data.get("text", False).flag()
        clock = _read_clock(data["clock"]) if "clock" in data.value else None
        return Feature(name, kind, zoned=zoned, text=text, clock=clock)
    if kind == "text":
        if strays := data.value.keys() & {"profile", "specials", "cuts"}:
            raise data[min(strays)].refuse("absent, as the feature is text")
        return Feature(name, kind, words=_read_words(data["words"]))
    if kind not in ("category", "ordinal"):
        return Feature(name, kind, double=data.get("double", False).flag())
    levels = tuple(level.scalar() for level in data["levels"].elements(MAX_LEVELS))
    if kind == "ordinal":
        if not 0 < len(set(levels)) == len(levels):
            raise data["levels"].refuse("one or more different levels")
        return Feature(name, kind, levels)
    keys = [(isinstance(level, str), level) for level in levels]
    if not all(first < second for first, second in zip(keys, keys[1:], strict=False)):
        raise data["levels"].refuse("in rising order, with text last and no repeats")
    return Feature(name, kind, levels)
