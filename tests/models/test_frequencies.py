"""Observed counts, tables of their frequencies, and telling the two apart."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastfctl as ff

RANDOM = np.random.default_rng(1)
SAMPLES = {
    "ten slots": [0, 0, 1, 0, 0, 2, 0, 0, 1, 0],
    "a gap": [0] * 20 + [1] * 6 + [4],
    "light": RANDOM.poisson(0.4, 500),
    "bulk": RANDOM.poisson(12, 2000),
}
TALLIES = {
    "value_counts": lambda seen: seen.value_counts(),
    "shares": lambda seen: seen.value_counts(normalize=True),
    "sorted": lambda seen: seen.value_counts().sort_index(),
    "unsorted": lambda seen: seen.value_counts(sort=False),
    "of floats": lambda seen: seen.astype(float).value_counts(),
    "of categories": lambda seen: seen.astype("category").value_counts(),
    "of a frame": lambda seen: seen.to_frame("n").value_counts(),
    "size": lambda seen: seen.groupby(seen).size(),
    "size of a frame": lambda seen: seen.to_frame("n").groupby("n").size(),
    "Counter": Counter,
    "dict": lambda seen: dict(Counter(seen)),
}


@pytest.mark.parametrize("name", [None, "vehicles"])
@pytest.mark.parametrize("tally", TALLIES)
@pytest.mark.parametrize("sample", SAMPLES)
def test_a_tally_is_read_by_from_frequencies_and_refused_by_from_counts(sample, tally, name):
    seen = pd.Series(SAMPLES[sample], name=name)
    table = TALLIES[tally](seen)
    assert_allclose(ff.Empirical.from_frequencies(table).pmf, np.bincount(seen) / len(seen))
    with pytest.raises(ValueError, match="from_frequencies"):
        ff.Empirical.from_counts(table)


def test_a_reshaped_tally_is_refused():
    seen = pd.Series(SAMPLES["ten slots"], name="n")
    tally = seen.value_counts()
    filled = tally.reindex(range(4), fill_value=0)
    for table in (np.unique(seen, return_counts=True), tally.reset_index(), filled):
        with pytest.raises(ValueError, match="from_frequencies"):
            ff.Empirical.from_counts(table)


@pytest.mark.parametrize("name", [None, "count", "vehicles"])
@pytest.mark.parametrize("sample", SAMPLES)
def test_observations_are_accepted_whatever_their_index(sample, name):
    seen = pd.Series(SAMPLES[sample], name=name)
    for column in (
        seen,
        seen[seen > 0],
        seen[seen < 2].combine_first(seen[:3]),
        seen.sample(frac=1, random_state=0),
        seen.sample(frac=0.5, random_state=0),
        seen.sort_values(ascending=False),
        seen.set_axis(pd.date_range("2024-01-01", periods=len(seen), freq="2s")),
        seen.set_axis(pd.Index(np.arange(len(seen)), name="slot")),
        seen.to_frame(),
    ):
        assert ff.Empirical.from_counts(column).mean == pytest.approx(column.to_numpy().mean())


def test_a_list_from_zero_and_a_data_array_are_tables():
    shuffled = pd.Series({2: 1, 0: 7, 1: 2}).to_xarray()
    for table in ([7, 2, 1], np.array([0.7, 0.2, 0.1]), shuffled):
        assert ff.Empirical.from_frequencies(table).mean == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "at least one count"),
        ([0, 0], "at least one count"),
        ({0: 1, 1: -1}, "table must not be negative"),
        ({0: 1, 1: np.nan}, "table must be a number"),
        ({-1: 1}, "count of table must not be negative"),
        ({0.5: 1}, "count of table must be a whole number"),
        ({"a": 1}, "count of table must be a real number"),
        ({(0, 1): 1}, "count of table must be one number"),
        ({10**9: 1}, "count of table must be at most"),
        ([[0, 7], [1, 2]], "shape"),
    ],
)
def test_an_impossible_table_is_named(table, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ff.Empirical.from_frequencies(table)
