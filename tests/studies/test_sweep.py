"""Sweeps in memory and lazily on Dask."""

import functools
import sys

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastfctl as ff
from fastfctl._studies.sweep import progress
from fastfctl._studies.sweep.grid import AUTO_BLOCK, Sweep
from fastfctl._util.errors import warn_inaccurate

AXES = {"mean": np.linspace(0.05, 0.45, 5), "green": [20, 25, 30]}
LOAD = {"load": lambda model: model.load}


def signal(mean, green, cycle=50):
    return ff.FCTL(ff.Poisson(mean), green, cycle - green)


def test_each_point_is_the_measure_of_its_own_model():
    result = ff.sweep(
        signal, [ff.mean_delay, functools.partial(ff.mean_overflow, rtol=1e-10)], AXES
    )
    assert list(result) == ["mean_delay", "mean_overflow"]
    assert result.mean_delay.dims == ("mean", "green")
    for mean in AXES["mean"]:
        for green in AXES["green"]:
            assert_allclose(
                result.mean_delay.sel(mean=mean, green=green),
                ff.mean_delay(signal(mean, green)),
                1e-12,
            )


def test_blocks_land_in_their_places():
    axes = {
        "mean": np.linspace(0.1, 0.2, 7),
        "green": np.linspace(1, 20, 301),
        "cycle": np.linspace(30, 90, 97),
    }
    result = ff.sweep(signal, LOAD, axes)
    xr.testing.assert_allclose(
        result["load"], (result["mean"] / result.green * result.cycle), rtol=1e-14
    )


def test_a_single_value_adds_no_dimension_and_an_unused_axis_repeats():
    result = ff.sweep(
        lambda mean, green, day: signal(mean, green),
        LOAD,
        {"mean": 0.2, "green": [20], "day": ["a", "b"]},
    )
    assert result["mean"].item() == 0.2
    assert_array_equal(result["load"], [[0.5, 0.5]])


def test_a_single_value_can_be_a_flag_or_a_key():
    def build(mean, law, turning):
        return ff.FCTL({"geometric": ff.Geometric}[law](mean), 20, 30, turning=turning)

    result = ff.sweep(build, [ff.mean_delay], {"mean": [0.2], "law": "geometric", "turning": True})
    assert_allclose(result.mean_delay, ff.mean_delay(build(0.2, "geometric", True)), 1e-12)


@pytest.mark.parametrize(
    ("chunks", "expected"),
    [({"mean": 2}, ((2, 2, 1), (3,))), (2, ((2, 2, 1), (2, 1))), ((-1, 1), ((5,), (1, 1, 1)))],
)
def test_chunks_without_a_store_make_it_lazy(chunks, expected):
    measures = {**LOAD, "green_again": lambda model: model.green}
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        lazy = ff.sweep(signal, measures, AXES, chunks=chunks)
    assert lazy["load"].chunks == expected
    xr.testing.assert_identical(lazy.compute(), ff.sweep(signal, measures, AXES))


@given(
    st.lists(st.integers(1, 1500), min_size=1, max_size=3), st.sampled_from([None, "auto", 10**6])
)
def test_default_blocks_are_bounded_and_cover_the_grid(shape, chunks):
    plan = Sweep(None, ["x"], {f"axis{place}": range(length) for place, length in enumerate(shape)})
    sizes = [
        np.prod([part.stop - part.start for part in b.region])
        for b in plan.blocks(plan.block_shape(chunks))
    ]
    assert max(sizes) <= AUTO_BLOCK
    assert sum(sizes) == np.prod(shape)


def test_one_warning_for_all_chunks():
    with pytest.warns(ff.AccuracyWarning, match="4 of the sweep's 4 chunks") as caught:
        ff.sweep(
            signal,
            {"x": lambda _: warn_inaccurate("missed") or 0},
            {"mean": np.zeros(2**16), "green": 5},
        )
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("wanted", "terminal", "shown"),
    [(True, False, True), (None, True, True), (None, False, False), (False, True, False)],
)
def test_the_progress_bar(wanted, terminal, shown, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    ff.sweep(signal, LOAD, AXES, progress=wanted)
    assert ("100%" in capsys.readouterr().err) == shown


HUGE = {"mean": np.zeros(10**6), "green": np.ones(10**6)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"build": signal(0.1, 5)}, "build must be a function"),
        ({"measures": []}, "at least one measure"),
        ({"measures": ["mean_delay"]}, "must be functions"),
        ({"measures": [lambda model: 0]}, "names of their own"),
        ({"measures": [signal, signal]}, "names of their own"),
        ({"measures": {"green": abs}}, "an axis and of a measure"),
        ({"measures": {"x": lambda model: (1, 2)}}, "must return numbers"),
        ({"measures": {"x": lambda model: np.ones(7)}}, r"has shape \(7,\)"),
        ({"measures": {"x": lambda model: np.ones(3)}}, r"has shape \(3,\)"),
        ({"axes": [1, 2]}, "must map names"),
        ({"axes": {}}, "at least one list"),
        ({"axes": {"mean": [], "green": [1]}}, "axis mean must be a list of one or more"),
        ({"axes": {"mean": [[0.1]], "green": [1]}}, "axis mean must be a list of one or more"),
        ({"axes": {"mean": [None], "green": [1]}}, "axis mean must hold numbers"),
        (
            {"axes": {"mean": [-1], "green": [1]}},
            r"(?s)mean must not be negative.*chunk mean\[0:1\]",
        ),
        ({"chunks": {"red": 2}}, "not one of the axes"),
        ({"chunks": 0}, "chunks of mean must be at least 1"),
        ({"axes": HUGE}, "limit of 500,000,000 for a sweep in memory: give a store"),
        ({"axes": HUGE, "chunks": (1, 1)}, "limit of 200,000 chunks"),
        ({"axes": HUGE, "chunks": (-1, -1)}, "limit of 67,108,864 points"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ff.sweep(**{"build": signal, "measures": LOAD, "axes": AXES, **change})
