"""One schema for several models, and how each one's features and levels are numbered in it."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .feature import CONTENTS, Feature
from .profile import Profile
from .reading.columns import MAX_LEVELS
from .reading.summary import by_value
from .reading.texts import TEXT_PARTS, TextPart
from .schema import Schema
from .text.vocabulary import MOST_WORDS

#: Stands for the share of blanks where a model does not say, but has its own answer to one.
SOME = 1e-9


class Renumbering:
    """From a schema to a wider one, which has all its columns, levels and words."""

    def __init__(self, old: Schema, new: Schema) -> None:
        self.old, self.new = old, new
        places = {_key(new, j): j for j in range(len(new.features))}
        #: By old position, the new one.
        self.positions = [places[_key(old, j)] for j in range(len(old.features))]
        self._codes: dict[int, np.ndarray] = {}

    def codes(self, j: int) -> np.ndarray:
        """By its old number, the new one of each level or word of the feature at old position j."""
        if j not in self._codes:
            old, new = self.old.features[j], self.new.features[self.positions[j]]
            numbers = {value: code for code, value in enumerate(new.levels or new.words)}
            found = [numbers.get(value, -1) for value in old.levels or old.words]
            self._codes[j] = np.array(found, dtype=np.int64)
        return self._codes[j]

    def columns(self, old: Sequence[int]) -> tuple[tuple[int, ...], list[int]]:
        """The rising new positions of some features, and the place of each among ``old``."""
        order = sorted(range(len(old)), key=lambda k: self.positions[old[k]])
        return tuple(self.positions[old[k]] for k in order), order


def _key(schema: Schema, j: int) -> Hashable:
    """What a feature is known by in any schema."""
    feature = schema.features[j]
    part = feature.part or feature.text_part
    if part is None:
        return feature.name
    return schema.features[part.sources[0]].name, part.name, counted_words(schema, j)


class _Version(NamedTuple):
    """A feature as one model has it."""

    feature: Feature
    is_read: bool
    #: For a date: the model reads its hour or its days.
    parts_are_read: bool


def merge_schemas(schemas: Sequence[Schema], reads: Sequence[Collection[int]]) -> Schema:
    """All the columns, by name, with all their levels and words. The first schema's come first.

    ``reads`` has the features that each model's terms read. Only those models say what a feature's
    codes, cuts and clock are.
    """
    _check_names(schemas)
    versions: dict[Any, list[_Version]] = {}
    for schema, own in zip(schemas, reads, strict=True):
        read, dates = {*own, *schema.sources(own)}, schema.sources(schema.parts.keys() & own)
        for j, feature in enumerate(schema.features):
            version = _Version(feature, j in read, j in dates)
            versions.setdefault(_key(schema, j), []).append(version)
    inputs = tuple(_merged(own) for key, own in versions.items() if isinstance(key, str))
    merged = replace(schemas[0], features=inputs)
    # A model file has the parts of texts before those of dates.
    parts = (key for key in versions if not isinstance(key, str))
    for column, name, words in sorted(parts, key=lambda key: key[1] not in TEXT_PARTS):
        feature, source = _merged(versions[column, name, words]), merged.positions[column]
        if feature.text_part:
            part = replace(feature.text_part, text=source)
            part = counting(part, words, inputs[source]) if words else part
            merged = merged.with_derived(replace(feature, derivation=part))
        else:
            merged = merged.with_part(source, name)
            if feature.profile:
                last = len(merged.features) - 1
                merged = merged.with_profiles(merged.profiles | {last: feature.profile})
    return merged


def _check_names(schemas: Sequence[Schema]) -> None:
    if len({schema.named for schema in schemas}) > 1:
        raise ValueError(
            "Some of the models were fitted to named columns and some were not, so their columns "
            "cannot be matched. Set feature_names_in_ on those that lack names."
        )
    counts = sorted({len(schema.inputs) for schema in schemas})
    if not schemas[0].named and len(counts) > 1:
        raise ValueError(
            f"The models' columns have no names, and one has {counts[0]} where another has "
            f"{counts[1]}, so they cannot be matched. Set feature_names_in_ on each."
        )


def _merged(versions: Sequence[_Version]) -> Feature:
    features = [version.feature for version in versions]
    readers = [version.feature for version in versions if version.is_read] or features[:1]
    clocked = [version.feature for version in versions if version.parts_are_read]
    name, first = features[0].name, (clocked or readers)[0]
    _require_same(name, "kind", [_kind(feature) for feature in features])
    _require_same(name, "special values", [list(feature.specials) for feature in readers])
    if len({feature.clock for feature in clocked}) > 1:
        _require_same(name, "time zone", [f.clock.name if f.clock else "none" for f in clocked])
    if first.text_part:
        marks = [feature.text_part.decimal_mark for feature in readers if feature.text_part]
        _require_same(name, "decimal mark", marks)
    if first.kind == "ordinal":
        _require_same(name, "ordered levels", [list(feature.levels) for feature in readers])
    merged = replace(first, double=any(feature.double for feature in readers))
    if first.is_unordered:
        merged = with_levels(merged, [level for feature in features for level in feature.levels])
    if first.kind == "text":
        merged = replace(merged, words=tuple(dict.fromkeys(w for f in features for w in f.words)))
    for what, count, most in (
        ("levels", len(merged.levels), MAX_LEVELS),
        ("words", len(merged.words), MOST_WORDS),
    ):
        if count > most:
            raise ValueError(
                f"The models know {count:,} {what} of {name!r} between them, and one model can "
                f"hold {most:,}."
            )
    cuts = [feature.cuts for feature in readers if feature.cuts is not None]
    all_cuts = tuple(sorted(set().union(*cuts))) if len(cuts) == len(readers) else None
    return replace(merged, cuts=all_cuts, profile=merge_profiles(readers, merged))


def _kind(feature: Feature) -> str:
    if feature.kind == "category" and feature.levels:
        texts = any(isinstance(level, str) for level in feature.levels)
        return f"a category of {'strings' if texts else 'numbers'}"
    return {**CONTENTS, "category": "a category", "ordinal": "ordered levels"}[feature.kind]


def _require_same(name: str, what: str, values: Sequence[Any]) -> None:
    if others := [value for value in values if value != values[0]]:
        raise ValueError(
            f"The models disagree on the {what} of column {name!r}: {values[0]} in one, and "
            f"{others[0]} in another."
        )


def counting(part: TextPart, words: Collection[str], text: Feature) -> TextPart:
    """A count of just these words of a text, whose vocabulary may have more."""
    counted = tuple(number for number, word in enumerate(text.words) if word in words)
    return replace(part, counted=() if len(counted) == text.vocabulary.is_single.sum() else counted)


def counted_words(schema: Schema, j: int) -> frozenset[str]:
    """Those of the feature at j, if it is a count."""
    (source,), numbers = schema.sources([j]), schema.word_counts.get(j, ())
    return frozenset(schema.features[source].words[number] for number in numbers)


def with_levels(feature: Feature, levels: Collection[Any]) -> Feature:
    """A category with these levels too, which are shown after any that it lists."""
    wider = replace(feature, levels=tuple(sorted({*feature.levels, *levels}, key=by_value)))
    shown = [feature.levels[code] for code in feature.listed]
    codes = {level: code for code, level in enumerate(wider.levels)}
    listed = tuple(codes[level] for level in dict.fromkeys([*shown, *wider.levels]))
    wider = replace(wider, listed=listed if shown else ())
    return replace(wider, profile=merge_profiles([feature], wider))


def merge_profiles(features: Sequence[Feature], merged: Feature) -> Profile | None:
    """The first's, with what only the others held: levels, blanks, codes and a wider range.

    So what the first averages out keeps its answer, as long as no model has seen it.
    """
    profiled = [(feature, feature.profile) for feature in features if feature.profile]
    if not profiled:
        return None
    profiles = [profile for _, profile in profiled]
    first, blanks = profiles[0], [profile.blanks for profile in profiles if profile.blanks]
    unprofiled = len(profiled) < len(features)
    first = replace(first, blanks=min(blanks, default=SOME * unprofiled))
    if merged.kind == "category":
        codes = {level: code for code, level in enumerate(merged.levels)}
        shares: dict[float, float] = {}
        for feature, profile in profiled:
            own = (float(codes[feature.levels[code]]) for code in profile.codes)
            shares = dict(zip(own, profile.shares, strict=True)) | shares
        return _with_shares(replace(first, closed=first.closed and not unprofiled), shares)
    if first.specials:
        held = np.array([profile.specials for profile in profiles])
        specials = held[(held > 0).argmax(axis=0), range(held.shape[1])]
        # Shares of different rows could add up to more than there is room for.
        if specials.sum() + first.blanks >= 1:
            specials *= (1 - first.blanks) / (1 + specials.sum())
        first = replace(first, specials=tuple(specials.tolist()))
    ends = [end for profile in profiles for end in profile.extremes]
    return replace(first, extremes=(min(ends), max(ends))) if first.extremes else first


def _with_shares(profile: Profile, shares: Mapping[float, float]) -> Profile:
    values = sorted(shares)
    total = 1.0 if len(values) == len(profile.values) else sum(shares.values())
    return replace(profile, values=tuple(values), shares=tuple(shares[v] / total for v in values))
