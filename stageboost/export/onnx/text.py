"""A column of text in ONNX: its words, and the number that it starts with.

ONNX can split a string at a given one, and say whether it matches a pattern. It can neither extract
a match nor, without a locale, change case. So numbers are read off bit by bit, a pattern for each.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from onnx import TensorProto, helper

from ...data.feature import Feature
from ...data.text.numbers import LEADING, MOST_DIGITS, THOUSANDS, number_pattern
from ...data.text.vocabulary import BASE, Vocabulary
from ...data.text.words import SEPARATORS, other_cases
from ...model.factors import Formula
from ...model.factors.formulas import columns_of, uses_of
from ...model.model import Model
from ..terms import word_count_formula
from .blocks import in_blocks
from .graph import Graph, doubles
from .inputs import encode, look_up

#: Splitting pads every text to the most pieces of any, so few are split at once.
BLOCK_ROWS = 128
#: A pattern has about so many bytes at most, which keeps its automaton within RE2's memory.
PATTERN_BYTES = 16_000
_EMPTY = np.array("", dtype=object)


def read_text(graph: Graph, model: Model, j: int, terms: Sequence[Formula]) -> dict[Any, str]:
    """What the terms read of text j: its parts by position, and its words' values by formula."""
    schema, feature = model.schema, model.schema.features[j]
    category = schema.categories_of_texts[j]
    codes = encode(graph, replace(schema.features[category], name=feature.name))
    x = graph("Where", graph("IsNaN", codes), _EMPTY, feature.name)
    found: dict[Any, str] = {category: codes}
    if (number := schema.numbers_of_texts.get(j)) in model.features:
        part = schema.features[number].text_part
        assert part
        found[number] = _read_number(graph, x, part.decimal_mark)
    formulas = [*uses_of("contains", terms), *uses_of("words", terms)]
    keys: dict[Any, Formula] = {one: one for one in formulas if j in columns_of(one)}
    for count in sorted(schema.word_counts.keys() & model.features & set(schema.family([j]))):
        keys[count] = word_count_formula(schema, count)
    if keys:
        found |= zip(keys, _read_words(graph, x, feature, list(keys.values())), strict=True)
    return found


def _read_number(graph: Graph, x: str, decimal_mark: str) -> str:
    """As ``leading_number`` reads it: whole digits over a power of ten, which is exact."""

    def starts(run: str) -> str:
        return _matches(graph, x, f"(?s)[{LEADING}]*-?{run}[.,]*([^0-9.,].*)?")

    def bit(place: int, power: int) -> str:
        """Of the digit that is so many places from the last."""
        digits = "".join(str(digit) for digit in range(10) if digit >> power & 1)
        return starts(f"[0-9.,]*[{digits}]([.,]*[0-9]){{{place}}}")

    bits = {
        10**place << power: bit(place, power) for place in range(MOST_DIGITS) for power in range(4)
    }
    fraction = f"[0-9{THOUSANDS[decimal_mark]}]*[{decimal_mark}]"
    # These add up to a power of ten less one, for as many decimals as there are.
    nines = {9 * 10**k: starts(f"{fraction}[0-9]{{{k + 1},}}") for k in range(MOST_DIGITS)}
    size = graph("Div", _weighed(graph, bits), graph("Add", _weighed(graph, nines), 1.0))
    value = graph("Where", _matches(graph, x, f"(?s)[{LEADING}]*-.*"), graph("Neg", size), size)
    short = starts(f"([.,]*[0-9]){{1,{MOST_DIGITS}}}")
    return graph("Where", graph("And", starts(number_pattern(decimal_mark)), short), value, np.nan)


def _matches(graph: Graph, x: str, pattern: str) -> str:
    return graph("RegexFullMatch", x, pattern=pattern)


def _weighed(graph: Graph, tests: dict[int, str]) -> str:
    """The sum of the keys whose tests hold."""
    return graph("Sum", *(graph("Where", test, float(k), 0.0) for k, test in tests.items()))


def _read_words(graph: Graph, x: str, feature: Feature, formulas: Sequence[Formula]) -> list[str]:
    """The values of some formulas on this text. Those of "contains" must come first."""
    tests = [one.arguments[1] for one in formulas if one.primitive == "contains"]
    tables = [one.arguments[0] for one in formulas if one.primitive == "words"]
    # The tests' words go first, so that a word's place among the used ones is also its test's.
    used = list(dict.fromkeys([*tests, *(word for table in tables for word in table.cells)]))
    body, block = Graph(graph.names), next(graph.names)
    texts = body("Squeeze", block, [0])
    rows, places = _find_words(body, texts, [feature.words[word] for word in used])
    n_rows, width = body("Add", body("Shape", texts), 1), len(tests) + 1
    cells = body("Add", body("Mul", rows, width), body("Min", places, len(tests)))
    held = _add_at(
        body, body("Mul", n_rows, width), cells, body("Expand", 1.0, body("Shape", rows))
    )
    columns = [body("Slice", body("Reshape", held, [-1, width]), [0], [-1], [1])]
    for table in tables:
        values = dict(zip(table.cells, table.values, strict=True))
        own = body("Gather", [*(values.get(word, 0.0) for word in used), 0.0], places)
        columns.append(body("Unsqueeze", _add_at(body, n_rows, rows, own), [1]))
    result = body("Slice", body("Concat", *columns, axis=1), [0], [-1])
    declared = helper.make_tensor_value_info(block, TensorProto.STRING, [1, None])
    step = body.finish("words", [declared], [doubles(result, [None, len(formulas)])])
    row = graph("Unsqueeze", x, [0])
    whole = in_blocks(graph, step, row, (1, len(formulas)), BLOCK_ROWS, _EMPTY)
    return [graph("Gather", whole, k, axis=1) for k in range(len(formulas))]


def _add_at(graph: Graph, size: str, places: str, values: str) -> str:
    return graph("ScatterElements", graph("Expand", 0.0, size), places, values, reduction="add")


def _find_words(graph: Graph, texts: str, words: Sequence[str]) -> tuple[str, str]:
    """A row and a place for each of these words that a text holds; for any other, one past them."""
    vocabulary, (rows, pieces) = Vocabulary(words), _split(graph, texts)
    distinct, _, which = graph.node("Unique", [pieces], [next(graph.names) for _ in range(3)])
    singles = graph("Gather", _number_words(graph, distinct, vocabulary.singles), which)
    (row, next_row), (first, second) = (
        (graph("Slice", x, [0], [-1]), graph("Slice", x, [1], [2**62])) for x in (rows, singles)
    )
    second = graph("Where", graph("Equal", row, next_row), second, 0.0)
    keys = graph("Concat", singles, graph("Add", first, graph("Mul", second, float(BASE))), axis=0)
    count = len(words)
    places = look_up(graph, keys, vocabulary.keys.astype(float), np.arange(count), count)
    cells = graph("Add", graph("Mul", graph("Concat", rows, row, axis=0), count + 1), places)
    cells = graph("Unique", cells)
    return graph("Div", cells, count + 1), graph("Mod", cells, count + 1)


def _split(graph: Graph, texts: str) -> tuple[str, str]:
    """The row and the string of each word. One more row has a word, so that there are some."""
    pieces = graph("Concat", texts, np.array(["a"], dtype=object), axis=0)
    rows = graph("Range", 0, graph("Size", pieces), 1)
    for separator in sorted(SEPARATORS, key=" ".__eq__):  # while pieces are few, spaces wait
        outputs = [next(graph.names), next(graph.names)]
        parts = graph.node("StringSplit", [pieces], outputs, delimiter=separator)[0]
        filled = graph("NonZero", graph("Not", graph("Equal", parts, _EMPTY)))
        pieces = graph("GatherND", parts, graph("Transpose", filled))
        rows = graph("Gather", rows, graph("Gather", filled, 0))
    return rows, pieces


def _number_words(graph: Graph, x: str, singles: Sequence[str]) -> str:
    """Each string's place among these words, counted from 1, whatever its case; or 0."""
    cases = {letter: letter for word in singles for letter in word}
    for other, letter in other_cases(singles).items():
        cases[letter] += other
    patterns = ["".join(f"[{cases[letter]}]" for letter in word) for word in singles]
    bits = {}
    for power in range(len(singles).bit_length()):
        own = [one for number, one in enumerate(patterns, 1) if number >> power & 1]
        count = len("|".join(own).encode()) // PATTERN_BYTES + 1
        tests = (_matches(graph, x, "|".join(own[first::count])) for first in range(count))
        bits[1 << power] = reduce(lambda a, b: graph("Or", a, b), tests)
    return _weighed(graph, bits)
