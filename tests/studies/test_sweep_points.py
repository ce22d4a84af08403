"""Axes of flags and names, and impossible points: in memory, lazily, and in a store."""

import csv
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastfctl as ff
from fastfctl._cli import main

LAWS = {"poisson": ff.Poisson, "geometric": ff.Geometric}
LOAD = {"load": lambda model: model.load}


@pytest.fixture(params=["memory", "lazy", "stored"])
def sweep(request, tmp_path):
    """A stored sweep is run, made to lose a chunk, and resumed."""

    def computed(build, measures, axes, chunks=2, **options):
        if request.param != "memory":
            options["chunks"] = chunks
        if request.param == "stored":
            options["store"] = tmp_path
            ff.sweep(build, measures, axes, **options)
            tmp_path.joinpath("progress/receipts/c", *"0" * len(axes)).unlink()
        return ff.sweep(build, measures, axes, **options).compute()

    return computed


def signal(mean, red):
    return ff.FCTL(ff.Poisson(mean), 20, red)


def test_labels_serve_as_flags_and_keys(sweep):
    def build(turning, mean, name):
        return ff.FCTL(LAWS[name](mean), 20, 30, turning=turning)

    axes = {"turning": [False, True], "mean": [0.1, 0.2, 0.3], "name": list(LAWS)}
    expected = [ff.mean_delay(build(*point)) for point in itertools.product(*axes.values())]
    assert len(set(expected)) == 12
    assert_allclose(sweep(build, [ff.mean_delay], axes).mean_delay.values.ravel(), expected, 1e-9)


@pytest.mark.parametrize(
    "red_of",
    [
        lambda long, day: np.where(long, 40, 20) + np.where(day == "mon", 10, 0),
        lambda long, day: 40 - 20 * ~long + 10 * ~(day != "mon"),
        lambda long, day: (40 if long else 20) + 10 * ~(day != "mon"),
        lambda long, day: 20 + 20 * long.astype(int) + {"MON": 10, "SUN": 0}[day.upper()],
    ],
)
def test_labels_serve_as_arrays_also_beside_single_ones(sweep, red_of):
    axes = {"long": [False, True], "day": ["mon", "sun"], "mean": [0.1, 0.2, 0.3]}
    result = sweep(lambda mean, **labels: signal(mean, red_of(**labels)), LOAD, axes)
    reds = np.array([[30, 20], [50, 40]])
    assert_allclose(result["load"], np.multiply.outer(1 + reds / 20, axes["mean"]))


@pytest.mark.parametrize("values", [["20", "40", "60"], [20, 40, 60]])
def test_a_build_that_relies_on_chunks_of_one_value_resumes(tmp_path, values):
    def build(mean, red):
        return signal(mean, int(red.item()))

    for _ in range(2):
        axes = {"mean": [0.1, 0.2], "red": values}
        result = ff.sweep(build, LOAD, axes, store=tmp_path, chunks={"red": 1})
        assert_allclose(result["load"], [[0.2, 0.3, 0.4], [0.4, 0.6, 0.8]])


def test_an_impossible_point_is_named(sweep):
    axes = {"mean": [0.1, 0.2], "red": [10, 20, 30, -5, 40]}
    message = 'red must not be negative, got -5.0, at .* point mean=0.1, red=-5: errors="nan"'
    with pytest.raises(ValueError, match=message):
        sweep(signal, LOAD, axes)


def test_impossible_points_are_nan_on_request(sweep):
    def build(name, mean, red):
        return ff.FCTL(LAWS[name](mean), 20, red)

    axes = {"name": list(LAWS), "mean": [0.1, -1, 0.2], "red": [20, -5, 40]}
    expected = [[0.2, np.nan, 0.3], [np.nan] * 3, [0.4, np.nan, 0.6]]
    assert_allclose(sweep(build, LOAD, axes, errors="nan")["load"], [expected] * 2)


def test_a_store_that_stopped_at_an_impossible_point_resumes_with_nan(tmp_path):
    arguments = (signal, LOAD, {"mean": 0.1, "red": [20, -5, 40]})
    with pytest.raises(ValueError, match="red=-5, mean=0.1"):
        ff.sweep(*arguments, store=tmp_path, chunks=1)
    assert_allclose(ff.sweep(*arguments, store=tmp_path, errors="nan")["load"], [0.2, np.nan, 0.3])


@given(st.lists(st.booleans(), min_size=12, max_size=12), st.sampled_from(["model", "own", "back"]))
def test_exactly_the_impossible_points_are_nan(impossible, check):
    reds = np.where(impossible, -1, 20).reshape(3, 4)

    def build(row, column):
        red = reds[row, column]
        if check == "own" and (red < 0).any():
            raise ValueError("no such plan")
        if check == "back":  # the error marks places in another order than that of the points
            signal(0.1, red[::-1])
        return signal(0.1, red)

    result = ff.sweep(build, LOAD, {"row": range(3), "column": range(4)}, errors="nan")
    assert_allclose(result["load"], np.where(reds < 0, np.nan, 0.2))


def test_many_impossible_points_take_few_calls():
    calls = []

    def build(green, cycle):
        calls.append(green)
        return ff.FCTL(ff.Poisson(0.1), green, cycle - green)

    slots = np.random.default_rng(0).permutation(120) + 1
    result = ff.sweep(build, LOAD, {"green": slots, "cycle": slots}, errors="nan")
    green = slots[:, None]
    assert_allclose(result["load"], np.where(green > slots, np.nan, 0.1 * slots / green))
    assert len(calls) < 20


def test_a_label_can_be_impossible():
    def build(mean, plan):
        return signal(mean, {"good": 20, "bad": -1}[plan])

    axes = {"mean": [0.1, 0.2], "plan": ["good", "bad"]}
    result = ff.sweep(build, LOAD, axes, errors="nan")
    assert_allclose(result["load"], [[0.2, np.nan], [0.4, np.nan]])
    with pytest.raises(ValueError, match="point mean=0.1, plan='bad'"):
        ff.sweep(build, LOAD, axes)


@pytest.mark.parametrize(
    ("measure", "names", "error", "message"),
    [
        (lambda model: ff.mean_delay(model, method="rots"), list(LAWS), ValueError, "rots"),
        (ff.mean_delay, ["poisson", "poison"], KeyError, "name='poison'"),
        (lambda model: np.ones(7), list(LAWS), ValueError, "has shape"),
    ],
)
def test_nan_does_not_hide_a_mistake_in_the_call(measure, names, error, message):
    def build(mean, name):
        return ff.FCTL(LAWS[name](mean), 20, 30)

    with pytest.raises(error, match=message):
        ff.sweep(build, {"x": measure}, {"mean": [0.1, 0.2], "name": names}, errors="nan")


def test_errors_is_one_of_two_words():
    with pytest.raises(ValueError, match="errors must be one of 'raise', 'nan'"):
        ff.sweep(signal, LOAD, {"mean": [0.1], "red": 5}, errors="ignore")


def test_the_command_names_the_point_and_offers_its_flag(capsys):
    line = "sweep --flow 360 --saturation-flow 1800 --green 50 --cycle 1e9,100 --measures load"
    assert main(line.split()) != 0
    printed = capsys.readouterr().err
    assert "green=50.0, cycle=1000000000.0" in printed
    assert "--errors nan" in printed
    assert main([*line.split(), "--errors", "nan"]) == 0
    rows = csv.DictReader(capsys.readouterr().out.splitlines())
    assert [row["load"] for row in rows] == ["", "0.4"]
