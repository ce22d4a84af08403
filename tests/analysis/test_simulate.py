import math
import pickle
import runpy
from pathlib import Path

import corridors
import naive
import numpy as np
import pytest

import fastfctl as ff
from fastfctl._analysis.simulation import blocks
from fastfctl._kernels.simulation import draws
from fastfctl._kernels.simulation.cycles import STATE, SimulatedQueue, play_cycles
from fastfctl._kernels.simulation.replicas import new_rows

MODELS = [
    ff.FCTL(ff.Poisson(0.4), 5, 5),
    ff.FCTL(ff.Geometric(0.3), 4.4, 4.6),
    ff.FCTL(ff.fit(0.3, 0.25), 4.3, 5.4),
    ff.FCTL(ff.Bernoulli(0.8), 5.3, 0.4),
    ff.FCTL(ff.CompoundPoisson(0.15, [0, 0.5, 0.5]), 6, 5, turning=True),
    ff.FCTL(ff.Poisson(0.3), 6, 4, stall=0.25, turning=True),
    ff.FCTL(ff.Binomial(0.3, 2), 5, 7, stall=0.1, red_arrivals=ff.Empirical([0.2, 0.1, 0.4, 0.3])),
    ff.RandomCycle(ff.NegativeBinomial(0.2, 0.3), {(6, 4): 0.7, (0, 5): 0.2, (3, 0): 0.1}),
    ff.FCTL(ff.Geometric(0.4), 6, 4, turning=2),
    ff.FCTL(ff.Geometric(0.4), 6.5, 4, turning=2),
    ff.RandomCycle(ff.Poisson(0.3), {(6, 4): 0.7, (4, 9): 0.3}, red_arrivals=ff.Geometric(1.5)),
    ff.BulkQueue(ff.Poisson(2.0), ff.Geometric(4.0)),
    ff.BulkQueue(ff.Poisson(4.0), 5),
    ff.BulkQueue(ff.Poisson(90.0), 100),
    ff.BulkQueue(ff.Poisson(2.0), ff.Binomial(3.0, 5)),
]


def near(estimate, truth, slack=0.0):
    return (
        abs(estimate.value - truth) <= 4 * estimate.error + slack and estimate.error < 0.05 * truth
    )


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_every_model_agrees_with_the_chain(model):
    played, exact = ff.simulate(model, 200_000), naive.measures(model, 250)
    assert near(played.mean_overflow, exact["mean_overflow"])
    if "mean_delay" in exact:
        assert near(played.mean_delay, exact["mean_delay"])


def test_a_pattern_of_like_slots_is_the_plain_queue():
    played = ff.simulate(ff.FCTL(ff.Pattern([(1, [ff.Poisson(0.4)] * 10)]), 5, 5), 200_000)
    assert near(played.mean_overflow, 1.0971)
    assert near(played.mean_delay, 5.0634)
    assert near(played.mean_queue, 5.0634 * 0.4)


def test_errors_are_standard_errors():
    runs = [ff.simulate(MODELS[0], 10_000, seed).mean_overflow for seed in range(100)]
    assert 0.8 < np.std([(run.value - 1.0971) / run.error for run in runs]) < 1.3


@pytest.mark.parametrize(
    ("load", "green", "cycles"), [(0.95, 5, 2000), (0.99, 5, 2000), (0.99, 5.5, 100)]
)
def test_errors_cover_the_truth_near_capacity(load, green, cycles):
    model = ff.FCTL(ff.Poisson(load / 2), green, green)
    runs = [ff.simulate(model, cycles, seed).mean_overflow for seed in range(40)]
    scores = np.array([(run.value - ff.mean_overflow(model)) / run.error for run in runs])
    assert np.count_nonzero(abs(scores) > 2) <= 6
    assert abs(scores.mean()) < 0.6
    assert 0.7 < scores.std() < 1.4


def test_the_error_includes_what_a_warm_up_at_its_limit_leaves(monkeypatch):
    monkeypatch.setattr(blocks, "_MOST_WARM_UP", 1e6)
    model = ff.FCTL(ff.Poisson(0.4995), 5, 5)
    value, error = ff.simulate(model, 1000).mean_overflow
    assert value < 0.5 * ff.mean_overflow(model)
    assert 0.8 < (ff.mean_overflow(model) - value) / error < 1.2


@pytest.mark.parametrize("model", [MODELS[0], MODELS[1], corridors.line(5, 3, share=0.9)])
def test_the_threads_change_nothing(model):
    assert ff.simulate(model, 1_500_000, threads=1) == ff.simulate(model, 1_500_000, threads=3)


def test_the_generator_is_numpys_sfc64():
    (state,) = draws.new_generators(np.random.default_rng(1), 1)
    theirs = np.random.SFC64()
    theirs.state = {**theirs.state, "state": {"state": state.view(np.uint64)[:, 3].copy()}}
    model = SimulatedQueue(
        draws.tables_of([np.ones(1)] * 3), np.zeros(1), np.zeros(1), 0.0, 1.0, False, True
    )
    # A period of a bulk queue makes two draws, and this seed meets no tie.
    play_cycles(model, 5, new_rows(len(STATE)), state)
    theirs.random_raw(10)
    assert state.view(np.uint64)[:, 3].tolist() == theirs.state["state"]["state"].tolist()


def test_a_probability_below_that_of_a_digit_is_drawn():
    rare = ff.Empirical([1 - 5e-6, 5e-6])
    played = ff.simulate(ff.FCTL(rare, 1, 99), 2_000_000)
    assert near(played.mean_queue, 5e-6 * 49.5)


def test_a_law_too_long_to_scan_is_drawn():
    model = ff.BulkQueue(ff.Poisson(980.0), 1000)
    assert near(ff.simulate(model, 200_000).mean_overflow, ff.mean_overflow(model))


PLATOONS = ff.Pattern(
    [(0.4, [ff.Bernoulli(1)] * 4 + [ff.Poisson(0.2)] * 6), (0.6, ff.Poisson([0.1] * 5 + [0.3] * 5))]
)


@pytest.mark.parametrize("model", [MODELS[0], MODELS[5], ff.FCTL(PLATOONS.shift(3), 5, 5)])
def test_the_means_by_slot_are_those_of_the_solution(model):
    value, error = ff.simulate(model, 100_000).mean_queue_by_slot
    solution = ff.solve(model)
    assert np.all(abs(value - [solution.queue(k).mean() for k in range(10)]) < 4 * error)
    assert np.all(error < 0.05 * value)


def test_a_pattern_in_a_network_counts_from_its_own_green():
    net = ff.Network(10)
    net.add_signal("other", 9, arrivals=PLATOONS.shift(1))
    net.add_signal("a", 5, start=7, arrivals=PLATOONS)
    value, error = ff.simulate(net, 100_000)["a"].mean_queue_by_slot
    solution = ff.solve(ff.FCTL(PLATOONS, 5, 5))
    assert np.all(abs(value - [solution.queue(k).mean() for k in range(10)]) < 4 * error)


def test_the_means_by_slot_of_an_array_are_filled_up_and_survive_a_pickle():
    played = pickle.loads(pickle.dumps(ff.simulate(ff.FCTL(ff.Poisson(0.2), 2, [1, 2, 1.5]), 100)))
    assert (~np.isnan(played.mean_queue_by_slot.value)).sum(axis=1).tolist() == [3, 4, 0]
    assert len(played) == 3
    assert ff.simulate(MODELS[1], 100).mean_queue_by_slot is None


def test_the_seed_decides():
    assert (
        ff.simulate(MODELS[0], 100, seed=3)
        == ff.simulate(MODELS[0], 100, seed=3)
        != ff.simulate(MODELS[0], 100)
    )


def test_arrays_are_played_point_by_point():
    played = ff.simulate(ff.FCTL(ff.Poisson([[0.3], [0.4]]), 5, [5, 5, 5]), 50_000).mean_delay
    assert played.value.shape == (2, 3)
    assert np.all(abs(played.value - [[2.7245], [5.0634]]) < 4 * played.error)


@pytest.mark.parametrize("travel", [0, 5])
def test_the_simulation_rows_of_table_2(travel):
    played = ff.simulate(corridors.line(travel), 400_000)
    for signal, printed in enumerate(corridors.SIMULATED[travel], 1):
        assert near(played[signal].mean_queue, printed, slack=0.005 * printed)


def test_the_example_draws_the_queues_of_table_2():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/line_of_signals.py"))
    panels = example["draw"]().axes
    for panel, (travel, signal) in zip(panels, [(0, 2), (0, 8), (5, 2), (5, 8)], strict=True):
        solved, played = (np.mean(curve.get_ydata()) for curve in panel.lines)
        assert solved == pytest.approx(corridors.DECOMPOSED[travel][signal - 1], abs=1e-3)
        assert played == pytest.approx(corridors.SIMULATED[travel][signal - 1], rel=0.03)


def test_a_loop_and_a_fork_carry_their_shares():
    net = ff.Network(10)
    net.add_signal("a", 6, arrivals=ff.Poisson(0.2))
    net.add_signal("b", 5, start=3)
    net.add_signal("c", 2, start=9)
    net.add_link("a", "b", travel=0, share=0.7)
    net.add_link("a", "c", travel=27, share=0.2)
    net.add_link("b", "a", travel=4, share=0.5)
    flow = 2 / (1 - 0.35)
    assert net.loads == pytest.approx({"a": flow / 6, "b": 0.7 * flow / 5, "c": 0.2 * flow / 2})
    for name, played in ff.simulate(net, 200_000).items():
        arrivals = 10 * played.mean_queue.value / played.mean_delay.value
        assert arrivals == pytest.approx(net.loads[name] * net.signals[name].green, rel=0.01)


def test_a_sure_vehicle_waits_exactly_for_its_green():
    net = ff.Network(10)
    net.add_signal("a", 2, start=1, arrivals=ff.Pattern([(1, ff.Bernoulli(np.eye(10)[0]))]))
    net.add_signal("b", 3, start=8)
    net.add_link("a", "b", travel=23)
    assert ff.simulate(net, 80)["b"] == ((0, 0), (0.4, 0), (4, 0))


def test_no_arrivals_give_no_queue_and_no_delay_to_average():
    played = ff.simulate(ff.FCTL(ff.Poisson(0), 5, 5), 100)
    assert played.mean_queue == (0, 0)
    assert math.isnan(played.mean_delay.value)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((ff.FCTL(ff.Poisson(0.5), 5, 5), 100), ff.UnstableError, "load is 1"),
        ((ff.FCTL(ff.Poisson(math.nan), 5, 5), 100), ValueError, "nan"),
        ((MODELS[0], 0), ValueError, "cycles"),
        ((MODELS[0], 10.5), ValueError, "cycles"),
        ((MODELS[0], 100, -1), ValueError, "seed"),
        ((ff.Poisson(0.3), 100), TypeError, "model_or_network"),
        ((corridors.line(0, signals=12), 100), ff.UnstableError, "signal 12"),
    ],
)
def test_bad_input_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        ff.simulate(*arguments)


@pytest.mark.parametrize(
    ("travel", "share", "words"), [(0, 0.5, "takes no time"), (3, 1.0, "no vehicle ever leaves")]
)
def test_impossible_loops_are_named(travel, share, words):
    net = ff.Network(10)
    net.add_signal("a", 6, arrivals=ff.Poisson(0.1))
    net.add_link("a", "a", travel, share)
    with pytest.raises(ValueError, match=f"'a'.*{words}"):
        ff.simulate(net, 100)
