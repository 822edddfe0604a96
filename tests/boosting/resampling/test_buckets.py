"""The one assignment of rows to folds, bags and the parts of cross-fitting."""

import numpy as np
import pytest

from stageboost.boosting.resampling.buckets import assign_buckets, bag_split, fold_split
from stageboost.data.sample import Sample
from stageboost.data.table import MatrixTable
from stageboost.learners.rows import BUCKET_PARTS


def assigned(y, seed, units=None):
    sample = Sample(MatrixTable(np.zeros((len(y), 1))), 1.0 * y, np.ones(len(y)), None)
    buckets = assign_buckets(sample, True, 5, np.random.default_rng(seed), units)
    return sample.with_data(bucket=buckets)


@pytest.mark.parametrize("seed", range(5))
def test_each_row_is_held_out_once_and_each_fold_has_its_share_of_a_rare_class(seed):
    y = np.random.default_rng(seed).permutation(1000) < 20
    splits = [fold_split(assigned(y, seed), fold) for fold in range(5)]
    assert sorted(np.concatenate([held_out for _, held_out in splits])) == list(range(1000))
    assert [y[held_out].sum() for _, held_out in splits] == [4] * 5
    assert all(len(np.union1d(*split)) == 1000 == sum(map(len, split)) for split in splits)


@pytest.mark.parametrize("seed", range(5))
def test_the_training_rows_of_every_fold_have_all_parts_alike(seed):
    sample = assigned(np.arange(1000) % 2, seed)
    for fold in range(5):
        parts = sample.data["bucket"][fold_split(sample, fold)[0]] % BUCKET_PARTS
        assert np.bincount(parts).tolist() == [20] * BUCKET_PARTS


def test_the_rows_of_a_group_share_a_bucket():
    groups = np.random.default_rng(0).permutation(600) % 100
    buckets = assigned(groups % 3 == 0, 0, groups).data["bucket"]
    assert len(set(zip(groups, buckets, strict=True))) == 100
    assert np.bincount(buckets // BUCKET_PARTS).tolist() == [120] * 5


def test_no_bag_lacks_a_class():
    y = np.append(np.arange(399) % 2, 2)
    sample = assigned(y, 0)
    for left_out in range(8):
        rows, _ = bag_split(sample, np.arange(BUCKET_PARTS) % 8 != left_out, classes=True)
        assert set(y[rows]) == {0, 1, 2} and len(rows) < 0.9 * len(y)
