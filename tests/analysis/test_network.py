import copy
import itertools
import pickle

import corridors
import naive_patterns as plain
import numpy as np
import pytest

import fastfctl as ff
from fastfctl._models import trellis
from fastfctl._models.pattern import holding


def mean_queues(net, **options):
    return {name: solution.queue().mean() for name, solution in net.solve(**options).items()}


def build(cycle, signals, links):
    net = ff.Network(cycle)
    for signal in signals:
        net.add_signal(*signal)
    for link in links:
        net.add_link(*link)
    return net


@pytest.mark.parametrize("method", ["auto", "lattice"])
@pytest.mark.parametrize("travel", [0, 5])
def test_the_decomposition_rows_of_table_2(travel, method):
    solved = corridors.line(travel).solve(method)
    found = [solved[signal].queue().mean() for signal in range(1, 11)]
    assert found == pytest.approx(corridors.DECOMPOSED[travel], abs=1.5e-3)
    assert max(solved.pruning_error.values()) < 1e-11


@pytest.mark.parametrize("travel", range(6))
def test_a_line_agrees_with_written_out_mixtures(travel):
    net = corridors.line(
        travel, signals=3, cycle=6, green=4, main=0.2, side=0.08, side_green=2, side_start=3
    )
    side = plain.shifted(plain.output(plain.tables([(1, [ff.Poisson(0.08)] * 6)]), 2), 3)
    listed, solved = plain.tables([(1, [ff.Poisson(0.2)] * 6)]), net.solve()
    for signal in (2, 3):
        listed = plain.shifted(plain.merged(plain.output(listed, 4), side), travel)
        if signal == 3:
            found = [solved[signal].queue(slots).pmf(np.arange(20)) for slots in range(7)]
            np.testing.assert_allclose(
                found, plain.queues(listed, 4).sum(axis=0)[:, :20], atol=1e-12
            )


def test_a_network_is_its_patterns_joined_by_hand():
    outside = ff.Pattern(
        [(0.5, ff.Bernoulli(np.eye(12)[2])), (0.5, ff.Poisson(np.linspace(0, 0.1, 12)))]
    )
    signals = [
        ("d", 8, 1, outside),
        ("a", 7, 10, ff.Geometric(0.3)),
        ("b", 4, -3),
        ("c", 5, 4, ff.Poisson(0.02)),
    ]
    links = [("a", "b", 27, 0.3), ("a", "c", 2, 0.6), ("b", "d", 0), ("c", "d", 5, 0.9)]
    solved = build(12, signals, links).solve()
    a = ff.solve(ff.FCTL(ff.Geometric(0.3), 7, 5)).output
    b = ff.solve(ff.FCTL(a.thin(0.3).shift(10 + 27 + 3), 4, 8)).output
    c = ff.solve(ff.FCTL(a.thin(0.6).shift(10 + 2 - 4) + ff.Poisson(0.02), 5, 7)).output
    d = ff.solve(ff.FCTL(b.shift(-3 - 1) + c.thin(0.9).shift(4 + 5 - 1) + outside, 8, 4))
    assert list(solved) == ["d", "a", "b", "c"]
    np.testing.assert_allclose(
        solved["d"].delay().sf(range(30)), d.delay().sf(range(30)), rtol=1e-9
    )


def test_light_traffic_agrees_with_simulation():
    signals = [
        ("a", 12, 3, ff.Poisson(0.15)),
        ("b", 9, 17, ff.Poisson(0.03)),
        ("c", 10, 8),
        ("idle", 3),
    ]
    net = build(20, signals, [("a", "b", 26, 0.5), ("b", "c", 4), ("idle", "c", 1)])
    played = ff.simulate(net, 100_000)
    for name, queue in mean_queues(net).items():
        assert queue == pytest.approx(played[name].mean_queue.value, rel=0.02)


def test_a_green_wave_has_no_queue():
    solved = corridors.line(0, main=0.4995, side=0).solve()
    assert [solved[signal].queue().mean() for signal in range(2, 11)] == [0] * 9


@pytest.mark.parametrize("travel", [1, 2, 29, 47, 59])
def test_a_long_corridor_stays_small_and_loses_no_vehicle(travel):
    net = corridors.line(travel, 20, cycle=60, green=30, side=0.015, side_green=9, side_start=45)
    solved = net.solve()
    assert solved[20].model.load == pytest.approx(net.loads[20], rel=1e-12)
    assert trellis.widths(solved[20].model.arrivals._trellis).max() <= 128
    assert solved.pruning_error[20] < 1e-6


def test_pruning_keeps_its_bound_and_the_law_of_each_slot():
    random = np.random.default_rng(1)
    rows = [ff.Bernoulli(random.uniform(0, 1, 5) ** 4) for _ in range(12)]
    pattern = ff.Pattern(list(zip(random.dirichlet(np.full(12, 0.3)), rows, strict=True)))
    outcomes = np.array(list(itertools.product([0, 1], repeat=5)))

    def joint(of):
        means = [(weight, np.array([law.mean for law in laws])) for weight, laws in of.components]
        return sum(
            weight * np.where(outcomes, mean, 1 - mean).prod(axis=1) for weight, mean in means
        )

    bounds = []
    for most in (1, 3, 8):
        pruned, bound = trellis.prune(pattern._trellis, most, 0.0)
        assert trellis.widths(pruned).max() == most
        assert 0 < abs(joint(holding(pruned)) - joint(pattern)).sum() / 2 <= bound
        np.testing.assert_allclose(holding(pruned).mean, pattern.mean, rtol=1e-13)
        bounds.append(bound)
    assert bounds == sorted(bounds, reverse=True)


def test_fewer_states_report_more_error():
    net = corridors.line(1, 8, side_start=4, share=0.9)
    rough, fine = net.solve(max_states=3), net.solve(max_states=64)
    assert fine.pruning_error[8] < 1e-3 < rough.pruning_error[8]
    assert 0 < abs(rough[8].queue().mean() / fine[8].queue().mean() - 1) < 0.05


def test_networks_and_their_solutions_pickle_and_print():
    net = pickle.loads(pickle.dumps(corridors.line(5, 2)))
    assert "2: load 0.367, mean queue 0.35" in repr(pickle.loads(pickle.dumps(net.solve())))
    assert len(ff.Network(5).solve()) == 0


SOURCE = ("a", 5, 0, ff.Poisson(0.2))


@pytest.mark.parametrize(
    ("signals", "links", "error", "words"),
    [
        (
            [SOURCE, ("b", 5), ("c", 5)],
            [("a", "b"), ("b", "c"), ("c", "b", 1, 0.1)],
            ValueError,
            "'b' -> 'c' -> 'b'",
        ),
        ([SOURCE], [("a", "z")], ValueError, "unknown signal 'z'"),
        (
            [SOURCE, ("b", 5)],
            [("a", "b", 0, 0.6), ("a", "b", 1, 0.6)],
            ValueError,
            "signal 'a' add up to 1.2",
        ),
        ([SOURCE, ("b", 5)], [("a", "b", 0, 1.2)], ValueError, "share of the link from 'a' to 'b'"),
        ([SOURCE, ("b", 5)], [("a", "b", -1)], ValueError, "travel of the link"),
        ([SOURCE, ("b", 5)], [("a", "b", 1.5)], ValueError, "whole"),
        (
            [SOURCE, ("b", 2)],
            [("a", "b")],
            ff.UnstableError,
            "signal 'b' is overloaded: its load is 1,",
        ),
        ([SOURCE, SOURCE], [], ValueError, "already has a signal 'a'"),
        ([("a", 11)], [], ValueError, "green of signal 'a'"),
        ([("a", 5, 0.5)], [], ValueError, "start of signal 'a'"),
        ([("a", 5, 0, 0.3)], [], TypeError, "arrivals of signal 'a'"),
        ([("a", 1, 0, ff.Pattern([(1, [ff.Poisson(0)])]))], [], ValueError, "cycle of 10"),
    ],
)
def test_bad_layouts_are_named(signals, links, error, words):
    with pytest.raises(error, match=words):
        build(10, signals, links).solve()


def total_queue(net, starts=None):
    if starts:
        net = build(
            net.cycle,
            [(name, g, starts.get(name, s), a) for name, (g, s, a) in net.signals.items()],
            net.links,
        )
    return sum(mean_queues(net).values())


def starts_of(net):
    return {name: signal.start for name, signal in net.signals.items()}


def test_offsets_find_the_green_wave_of_a_long_road():
    net = corridors.line(7, 8, main=0.35, side=0)
    before = copy.copy(net)
    assert starts_of(ff.optimize_offsets(net)) == {k: 7 * (k - 1) % 20 for k in range(1, 9)}
    assert starts_of(net) == starts_of(before)


@pytest.mark.parametrize("exhaustive", [2000, 0])
def test_offsets_match_brute_force(exhaustive, monkeypatch):
    monkeypatch.setattr("fastfctl._studies.timing.offsets._EXHAUSTIVE", exhaustive)
    signals = [("a", 5, 2, ff.Poisson(0.3)), ("b", 4, 0, ff.Poisson(0.05)), ("c", 6, 0)]
    net = build(9, signals, [("a", "b", 3, 0.6), ("a", "c", 7, 0.4), ("b", "c", 2)])
    least = min(total_queue(net, {"b": b, "c": c}) for b in range(9) for c in range(9))
    plan = ff.optimize_offsets(net)
    assert total_queue(plan) == pytest.approx(least, rel=1e-9)
    assert plan.signals["a"].start == 2


def test_offsets_keep_junctions_together():
    net = corridors.line(6, 4)
    plan = ff.optimize_offsets(net, together=[[k, f"side {k}"] for k in (1, 2, 3)])
    starts = starts_of(plan)
    assert [(starts[f"side {k}"] - starts[k]) % 20 for k in (1, 2, 3)] == [15] * 3
    assert total_queue(ff.optimize_offsets(net)) < total_queue(plan) < 0.9 * total_queue(net)


def test_offsets_name_bad_input():
    with pytest.raises(TypeError, match="ff.Network"):
        ff.optimize_offsets("net")
    with pytest.raises(ValueError, match="unknown signal 'z'"):
        ff.optimize_offsets(corridors.line(1, 2), together=[[1, "z"]])
    with pytest.raises(TypeError, match="list of lists"):
        ff.optimize_offsets(corridors.line(1, 2), together=[1, 2])
