"""The sets of lattice paths, and the method that enumerates them."""

import itertools
import math

import naive_patterns as plain
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fastfctl as ff
from fastfctl._solvers.lattice import enumeration
from fastfctl._solvers.periodic.solution import steady_state_for_laws


def by_definition(slots, queue):
    """The paths of G(slots, queue), picked from all arrivals that there could be."""
    for path in itertools.product(range(slots + 1), repeat=slots):
        walk = queue + np.cumsum([0, *path]) - np.arange(slots + 1)
        if walk[-1] == 0 and np.all(walk[:-1] > 0):
            yield list(path)


@pytest.mark.parametrize("slots", range(6))
def test_paths_are_those_of_the_definition(slots):
    for queue in range(slots + 2):
        paths = ff.lattice.paths(slots, queue)
        assert paths.shape == (ff.lattice.count(slots, queue), slots)
        assert paths.tolist() == list(by_definition(slots, queue))


@pytest.mark.parametrize("queue", range(1, 12))
def test_longer_paths_are_distinct_and_clear_the_queue(queue):
    paths = ff.lattice.paths(11, queue)
    walk = queue + np.cumsum(paths - 1, axis=1)
    assert len(np.unique(paths, axis=0)) * 11 == queue * math.comb(21 - queue, 10)
    assert np.all(walk[:, :-1] > 0)
    assert not walk[:, -1].any()


def test_counts_are_exact_at_any_size():
    count = ff.lattice.count
    assert count(300, 7) == sum(count(299, 6 + first) for first in range(294)) > 2**64
    in_all_sets = sum(count(j, k) for j in range(10) for k in range(10))
    assert enumeration.path_count(10) == in_all_sets == 6918


def platoons(green, load):
    """The merged departures of a main and a side street."""
    main = ff.solve(ff.FCTL(ff.Poisson(0.4 * load), green, green)).output
    side = ff.solve(ff.FCTL(ff.Poisson(0.1 * load), green, green)).output
    return main.shift(green // 3) + side.shift(green + 1)


@pytest.mark.parametrize("load", [0.05, 0.7, 0.999])
@pytest.mark.parametrize("green", [1, 2, 3, 7, 12])
def test_enumeration_agrees_with_the_default(green, load):
    model = ff.FCTL(platoons(green, load), green, green)
    for measure in (ff.mean_overflow, ff.var_overflow, ff.prob_no_overflow, ff.mean_delay):
        assert measure(model, method="lattice") == pytest.approx(measure(model), rel=1e-10, abs=0)
    ours = ff.solve(model, "lattice")
    theirs = ff.solve(model)
    np.testing.assert_allclose(ours.output.mean, theirs.output.mean, rtol=1e-10)
    np.testing.assert_allclose(
        ours.effective_green.pmf(range(green)), theirs.effective_green.pmf(range(green)), 1e-10
    )


@settings(max_examples=150)
@given(plain.mixtures(13), st.integers(4, 12))
def test_the_linear_system_alone_gives_the_short_queues(components, green):
    pattern = ff.Pattern(components)
    arrivals = pattern.mean.sum()
    assume(0 < arrivals < 0.99 * green)
    default = steady_state_for_laws(ff.FCTL(pattern, green, 13 - green))
    clearing = enumeration.enumerated(pattern._trellis, green)
    short = enumeration.short_queues(default, clearing)
    np.testing.assert_allclose(short, default.chain.short, rtol=0, atol=1e-11)


def test_what_is_too_large_is_refused_with_its_count():
    model = ff.FCTL(ff.Pattern([(1, [ff.Poisson(0.3)] * 40)]), 20, 20)
    with pytest.raises(ValueError, match='2,423,307,047 paths.*method="auto"'):
        ff.mean_overflow(model, method="lattice")
    with pytest.raises(ValueError, match="1,002,242,216,651,368 paths"):
        ff.lattice.paths(30, 1)
    with pytest.raises(ValueError, match="about 10\\^"):
        ff.lattice.paths(20_000, 1)


@pytest.mark.parametrize(
    ("arguments", "error"), [((-1, 0), ValueError), ((2.5, 1), ValueError), ((3, "a"), TypeError)]
)
def test_bad_input_is_refused(arguments, error):
    for function in (ff.lattice.count, ff.lattice.paths):
        with pytest.raises(error):
            function(*arguments)
