import math

import corridors
import naive
import numpy as np
import pytest

import fastfctl as ff

MODELS = [
    ff.FCTL(ff.Poisson(0.4), 5, 5),
    ff.FCTL(ff.Geometric(0.3), 4.4, 4.6),
    ff.FCTL(ff.fit(0.3, 0.25), 4.3, 5.4),
    ff.FCTL(ff.Bernoulli(0.8), 5.3, 0.4),
    ff.FCTL(ff.CompoundPoisson(0.15, [0, 0.5, 0.5]), 6, 5, turning=True),
    ff.FCTL(ff.Poisson(0.3), 6, 4, stall=0.25, turning=True),
    ff.FCTL(ff.Binomial(0.3, 2), 5, 7, stall=0.1, red_arrivals=ff.Empirical([0.2, 0.1, 0.4, 0.3])),
    ff.RandomCycle(ff.NegativeBinomial(0.2, 0.3), {(6, 4): 0.7, (0, 5): 0.2, (3, 0): 0.1}),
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
    played = ff.simulate(corridors.line(travel), 200_000)
    for signal, printed in enumerate(corridors.SIMULATED[travel], 1):
        assert near(played[signal].mean_queue, printed, slack=0.005 * printed)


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
