"""Words, vocabularies and leading numbers, against plain twins."""

import sys
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from stageboost.data.text import vocabulary
from stageboost.data.text.numbers import find_decimal_mark, leading_number
from stageboost.data.text.vocabulary import Vocabulary, choose_words, count_words, merge_counts
from stageboost.data.text.words import LAST_CASED, SEPARATORS, lower_case, split_texts

TEXTS = st.lists(st.text("aAbß éÉ,-\n\0ÿ東Σς«\ud800", max_size=12), max_size=12)


def words_of(text):
    words = [""]
    for character in text:
        if character in SEPARATORS:
            words.append("")
        else:
            words[-1] += lower_case(character)
    return [word for word in words if word]


def with_pairs(text):
    return {*words_of(text), *map(" ".join, pairwise(words_of(text)))}


def split(text):
    words, places, _ = split_texts([text])
    return [words[at] for at in places]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Sea-view PENTHOUSE, 3_beds!", ["sea", "view", "penthouse", "3", "beds"]),
        ("don’t «Château»", ["don", "t", "château"]),
        ("ΟΔΟΣ οδος", ["οδοσ", "οδοσ"]),
        ("İSTANBUL ıstanbul", ["istanbul", "istanbul"]),
        ("Straße STRAẞE", ["straße", "straße"]),
        ("नमस्ते दुनिया।", ["नमस्ते", "दुनिया"]),
        ("东京公寓，海景。", ["东京公寓", "海景"]),
        (" \t?! ", []),
    ],
)
def test_the_stated_way_to_split(text, words):
    assert split(text) == words


def test_lower_case_settles_at_once_and_never_gives_a_separator():
    changed = {c: lower_case(c) for c in map(chr, range(sys.maxunicode + 1)) if lower_case(c) != c}
    assert all(lower_case(low) == low and low not in SEPARATORS for low in changed.values())
    assert ord(max(changed)) < LAST_CASED and changed.keys().isdisjoint(SEPARATORS)


@given(TEXTS, st.integers(1, 40))
def test_counts_and_holdings_are_those_of_a_plain_loop_however_the_texts_are_cut(texts, block):
    rows = np.arange(len(texts)) % 3 + 1
    wanted = Counter(
        w for text, n in zip(texts, rows, strict=True) for w in [*with_pairs(text)] * n
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(vocabulary, "BLOCK_CHARACTERS", block)
        assert count_words(texts, rows) == wanted
        halves = (count_words(texts[at], rows[at]) for at in (slice(3), slice(3, None)))
        assert merge_counts(halves) == wanted
        words = sorted(wanted)[::2]  # so that a pair may lack its single words
        found = Vocabulary(words).find_in(texts).toarray()
    held = [[word in with_pairs(text) for word in words] for text in texts]
    assert_array_equal(found[:, : len(words)], np.reshape(held, (len(texts), len(words))))
    assert not found[:, len(words) :].any()


def test_a_vocabulary_has_the_commonest_legible_words_of_enough_rows(monkeypatch):
    counts = {"b": 9, "a b": 9, "a": 9, "c": 3, "rare": 2, "x" * 41: 50, "nul\0": 50, "a\u200cb": 4}
    assert choose_words(Counter(counts)) == ("a", "b", "a b", "a\u200cb", "c")
    monkeypatch.setattr(vocabulary, "MOST_WORDS", 2)
    assert choose_words(Counter(counts)) == ("a", "b")


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [
        ("1498 CC", 1498, 1498),
        ("205Nm@ 1750-3250rpm", 205, 205),
        ("22.74 kmpl", 22.74, np.nan),
        ("1,5 kg", np.nan, 1.5),
        ("$1,200.50 a month", 1200.5, np.nan),
        ("€ -1.200,5", np.nan, -1200.5),
        ("1,498", 1498, 1.498),
        (".5in", 0.5, np.nan),
        ("3, or 4.", 3, 3),
        ("1e5", 1, 1),
        ("1.2.3", np.nan, np.nan),
        ("about 5", np.nan, np.nan),
        ("9" * 16, np.nan, np.nan),
        ("-", np.nan, np.nan),
    ],
)
def test_the_number_that_a_text_starts_with(text, with_point, with_comma):
    assert_array_equal([leading_number(text, mark) for mark in ".,"], [with_point, with_comma])


def test_the_decimal_mark_is_the_one_that_reads_more_and_a_point_in_doubt():
    assert find_decimal_mark(["1,5 kg", "2,250 kg", "3 kg"]) == ","
    assert find_decimal_mark(["1,500 kg", "2,250 kg", "3 kg"]) == "."
    assert find_decimal_mark(["3 kg", "heavy"]) is None
