import copy
import json
import os
import tracemalloc
from dataclasses import dataclass, fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from stageboost.data.schema import Feature, Schema
from stageboost.explain.summary import list_rules
from stageboost.export.json import models
from stageboost.export.json.fields import Field
from stageboost.export.json.file import (
    MAX_BYTES,
    MAX_CONTAINERS,
    MAX_VALUES,
    FormatError,
    read_document,
    write_document,
)
from stageboost.model.factors.blends import Projection, Prototype
from stageboost.model.path import Stage, StagePath
from stageboost.model.terms import Levels, Step, Term
from tests.model.random_models import awkward_frame, model_of, random_model, surprising_rows

FRAME = awkward_frame(60)
ROWS = surprising_rows(FRAME)
MODEL = random_model(FRAME, 20, "softmax", 3)
STAGES = (
    Stage(np.inf, np.arange(0), MODEL.coef[:, :0], MODEL.intercept, 0.0, 1.0, np.nan, 0, 0),
    Stage(0.1, np.array([4, 2]), MODEL.coef[:, :2], MODEL.intercept, 2.0, 0.5, 0.6, 7, 1),
)
PATH = StagePath(STAGES, MODEL.terms, MODEL.support, MODEL.mean, MODEL.spread)
CONTENT = {"model": models.model_to_data(MODEL), "path": models.path_to_data(PATH)}
quick = settings(derandomize=True, max_examples=250, deadline=None)


def parse(document):
    model = models.model_from_data(Field(document)["model"])
    return model, models.path_from_data(Field(document)["path"], model)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A good file's bytes, and a function that loads any bytes."""
    file = tmp_path_factory.mktemp("storage") / "model.json"
    write_document(CONTENT, file)

    def load(data):
        file.write_bytes(data)
        return parse(read_document(file))

    return file.read_bytes(), load


def assert_intact(model, path):
    assert (model.schema, model.link, model.terms) == (MODEL.schema, MODEL.link, MODEL.terms)
    assert path.terms == PATH.terms
    scores = [m.raw_scores(m.schema.encode(ROWS)).tobytes() for m in (model, MODEL)]
    assert scores[0] == scores[1]
    for name in models.STATISTICS:
        assert_array_equal([getattr(model, name), getattr(path, name)], [getattr(MODEL, name)] * 2)
    for stage, original in zip(path.stages, STAGES, strict=True):
        for field in fields(Stage):
            assert_array_equal(
                getattr(stage, field.name), getattr(original, field.name), strict=True
            )


def test_the_keys_of_released_factors_stay():
    """A kind is saved as its dataclass fields, so renaming one would change the format."""
    blend = "columns centres scales fills price"
    released = {
        "step": "feature threshold above",
        "levels": "feature codes choices",
        "missing": "feature missing",
        "hinge": "feature knot limit degree extend",
        "power": "feature centre degree low high fill extend",
        "bump": "feature centre width",
        "prototype": blend,
        "projection": blend + " start",
    }
    later = "kind", "lows", "highs"
    saved = [factor for term in CONTENT["model"]["terms"] for factor in term["factors"]]
    assert released.items() <= {
        (f["kind"], " ".join(k for k in f if k not in later)) for f in saved if "kind" in f
    }


NEAR = Prototype((0, 8), (1.0, 2.0), (3.0, 4.0), (5.0, 6.0), 1.5)
RAMP = Projection((0, 9), (1.0, 2.0), (3.0, -4.0), (1.0, 2.0), 1.5, 0.5)
BAD_IN_ANY_BLEND = [
    *[("columns", value) for value in ([], [1, 0], [0, 0], [0, 10], [-1, 0], [0, 4], [0, 1.0])],
    *[
        (key, value)
        for key in ("centres", "scales", "fills")
        for value in ([1.0], [1.0] * 3, [1.0, np.nan], [1.0, {"float": "inf"}], [1.0, True])
    ],
    ("scales", [1.0, -0.0]),
    *[("price", value) for value in (0, -1.0, np.inf, None)],
]


@pytest.mark.parametrize(
    ("blend", "key", "value"),
    [
        *[(blend, key, value) for blend in (NEAR, RAMP) for key, value in BAD_IN_ANY_BLEND],
        (NEAR, "scales", [1.0, -1.0]),
        (RAMP, "start", np.nan),
    ],
)
def test_a_bad_blend_is_refused_by_its_key(blend, key, value):
    data = models.model_to_data(model_of(MODEL.schema, [Term([blend])]))
    assert models.model_from_data(Field(data)).terms == (Term([blend]),)
    data["terms"][0]["factors"][0][key] = value
    with pytest.raises(FormatError, match=rf"factors\[0\]\.{key}"):
        models.model_from_data(Field(data))


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: json.dumps(json.loads(text), sort_keys=True, indent=4).encode(),
    ],
)
def test_layout_and_encoding_do_not_matter(saved, rewrite):
    data, load = saved
    assert_intact(*load(rewrite(data.decode())))


def test_levels_keep_their_types(tmp_path):
    levels = (-np.inf, False, 2, 2.5, 2**70, "2", "[[" * 50 + '\\"', "inf", "\ud800")
    model = model_of(Schema((Feature("c", "category", levels),), True), [Term([Levels(0, (1,))])])
    write_document(models.model_to_data(model), tmp_path / "m")
    loaded = models.model_from_data(Field(read_document(tmp_path / "m")))
    assert repr(loaded.schema) == repr(model.schema)


@quick
@given(
    st.randoms(use_true_random=False),
    st.sampled_from([0, 1, 1, 1, 40, 10**6]),
    st.binary(max_size=2) | st.sampled_from([b"0", b"7", b"-", b" ", b","]),
)
def test_damage_is_refused_or_harmless(saved, random, removed, added):
    data, load = saved
    at = random.randrange(len(data))
    try:
        loaded = load(data[:at] + added + data[at + removed :])
    except FormatError:
        return
    assert_intact(*loaded)


def places(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


ODD_VALUES = [None, True, -1, 0, 3, 10**400, 0.5, np.nan, np.inf, "", "step", [], [[]], [0, 0], {}]


@quick
@given(st.randoms(use_true_random=False), st.sampled_from([*ODD_VALUES, "delete"]))
@pytest.mark.slow
def test_whatever_passes_the_checksum_is_refused_or_usable(random, value):
    document = copy.deepcopy(CONTENT)
    holder, key = random.choice(list(places(document)))
    if value == "delete":
        del holder[key]
    else:
        holder[key] = value
    try:
        model, _ = parse(document)
    except FormatError:
        return
    features = model.schema.features
    numbers = Schema(tuple(Feature(feature.name) for feature in features), False)
    assert np.isfinite(model.raw_scores(numbers.encode(np.ones((2, len(features)))))).all()
    assert "(intercept)" in list_rules(model).as_text("Title")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: b"", "empty"),
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: b"\x80\x04\x95 a pickle", "not JSON"),
        (lambda data: b"[1, 2]", "not a stageboost model"),
        (lambda data: b'{"learner": {}}', "not a stageboost model"),
        (lambda data: data.replace(b'"version": 4', b'"version": 5'), "version 5, newer"),
        (lambda data: data.replace(b'"above": true', b'"above": false'), "checksum"),
        (lambda data: b'{"a":' + b"[" * 10**6, "nested too deep"),
        (lambda data: b'{"a":[' + b"[]," * MAX_CONTAINERS, "too large"),
        (lambda data: b'{"a":[' + b"," * (MAX_VALUES + 1), "too large"),
    ],
)
def test_refusals_name_their_cause(saved, change, cause):
    data, load = saved
    with pytest.raises(FormatError, match=cause):
        load(change(data))


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(FormatError, match="too large"):
        read_document(tmp_path / "huge")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    file = tmp_path / "model.json"
    file.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space.*model.json"):
        write_document(CONTENT, file)
    assert file.read_text() == "old"
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_saving_keeps_a_link_and_the_mode(tmp_path):
    file, link = tmp_path / "model.json", tmp_path / "latest.json"
    file.touch(0o600)
    link.symlink_to(file)
    write_document(CONTENT, link)
    assert link.is_symlink() and file.stat().st_mode & 0o777 == 0o600
    assert_intact(*parse(read_document(file)))
    with pytest.raises(FileNotFoundError, match="nowhere"):
        write_document(CONTENT, tmp_path / "nowhere" / "model.json")


def test_a_subclass_of_a_factor_is_refused_by_name():
    @dataclass(frozen=True)
    class MyStep(Step):
        pass

    with pytest.raises(TypeError, match="MyStep"):
        models.model_to_data(model_of(MODEL.schema, [Term([MyStep(0, 1.0, True)])]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_of_brackets_is_refused_in_little_more_memory_than_it_takes(tmp_path, encoding):
    (tmp_path / "deep.json").write_text('{"😀":' + "[" * 50_000_000, encoding)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="nested too deep"):
            read_document(tmp_path / "deep.json")
        # Beside the bytes, one piece of 2**20 brackets is measured at a time. Its depths take three
        # arrays of 8-byte integers, and with its text and masks that is 30 bytes a bracket.
        spare = tracemalloc.get_traced_memory()[1] - (tmp_path / "deep.json").stat().st_size
        assert spare < 32 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("piece", [1, 2, 3, 5])
def test_quotes_and_escapes_are_followed_across_pieces(piece, tmp_path, monkeypatch):
    monkeypatch.setattr("stageboost.export.json.file.PIECE", piece)
    content = {"a": ["\\", '\\"' + "[" * 40, "é\\\\" + "{" * 40, '"']}
    write_document(content, tmp_path / "a.json")
    assert read_document(tmp_path / "a.json")["a"] == content["a"]
    with pytest.raises(ValueError, match="nested too deep"):
        write_document(content | {"b": json.loads("[" * 40 + "]" * 40)}, tmp_path / "a.json")
