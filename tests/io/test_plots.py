"""The pictures show the numbers that they claim to."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import fastfctl as ff

MODEL = ff.FCTL(ff.Poisson(0.3), 20, 30)


@pytest.fixture
def ax():
    return Figure().subplots()


def steps(line):
    """The middle and the height of each step of a law."""
    x, y = line.get_data()
    return (x[1:-1:2] + x[2::2]) / 2, y[1:-1:2]


def test_the_queue_through_the_cycle(ax):
    assert ff.plot.queue_cycle(MODEL, slot=2, ax=ax) is ax
    seconds, means = ax.lines[0].get_data()
    assert_array_equal(seconds, np.arange(0, 101, 2))
    assert_allclose(means[20:], ff.mean_overflow(MODEL) + 0.3 * np.arange(31))
    band = ax.collections[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == 0, 1]) == set(ff.solve(MODEL).queue(0).ppf([0.05, 0.95]))


@pytest.mark.parametrize(("green", "red"), [(20.6, 29.7), (0.5, 0.3), (300, 700), (5, 0)])
def test_any_cycle_is_drawn_to_its_end_in_a_bounded_number_of_points(ax, green, red):
    times, means = (
        ff.plot.queue_cycle(ff.FCTL(ff.Poisson(0.2), green, red), ax=ax).lines[0].get_data()
    )
    assert (times[-1], means[-1]) == (green + red, means[0])
    assert len(times) < 310


def test_the_laws(ax):
    solution = ff.solve(MODEL)
    ff.plot.queue_law(solution, 5, ax=ax)
    ff.plot.delay_law(solution, ax=ax)
    ff.plot.effective_green(solution, ax=ax)
    for line, law in zip(
        ax.lines, [solution.queue(5), solution.delay(), solution.effective_green], strict=True
    ):
        values, heights = steps(line)
        assert_allclose(heights, law.pmf(values), atol=1e-14)
        assert heights.sum() >= 0.999


def test_a_very_long_law_is_binned(ax):
    values, heights = steps(
        ff.plot.queue_law(ff.FCTL(ff.Poisson(0.4 * (1 - 1e-6)), 20, 30), ax=ax).lines[0]
    )
    assert len(values) <= 301
    assert heights.sum() * (values[1] - values[0]) == pytest.approx(0.999, abs=1e-3)


def test_a_heat_map_has_the_first_axis_across_in_order_and_masks_the_unstable(ax):
    axes = {"mean": [0.39, 0.2, 0.5], "green": [20, 30], "red": [30]}
    result = ff.sweep(
        lambda mean, green, red: ff.FCTL(ff.Poisson(mean), green, red), [ff.mean_overflow], axes
    )
    mesh = ff.plot.heat_map(result, ax=ax).collections[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("mean", "green")
    assert_array_equal(
        mesh.get_array().filled(np.inf), result.mean_overflow.values[[1, 0, 2], :, 0].T
    )
    assert isinstance(mesh.norm, LogNorm)
    with pytest.raises(ValueError, match="measure must be one of"):
        ff.plot.heat_map(result, "mean_delay", ax=ax)
    with pytest.raises(ValueError, match="needs two axes"):
        ff.plot.heat_map(result.sel(green=20, red=30), ax=ax)


@pytest.mark.parametrize("least", [1e-300, 1e-3])
def test_values_that_underflow_take_the_lowest_colour_of_a_log_scale(ax, least):
    values = xr.DataArray([[0, least, 0.1], [1, 10, np.inf]])
    mesh = ff.plot.heat_map(values, ax=ax).collections[0]
    ax.figure.draw_without_rendering()
    assert isinstance(mesh.norm, LogNorm)
    assert_allclose([mesh.norm.vmin, mesh.norm.vmax], [max(least, 1e-5), 10])
    assert mesh.get_array()[0, 0] == 0
    assert_allclose(mesh.get_facecolor()[0], mesh.cmap(0.0))
    assert_allclose(mesh.get_facecolor()[-1], [0.85, 0.85, 0.85, 1])
    assert mesh.colorbar.extend == "min"


@pytest.mark.parametrize("values", [[0, 0, 0, 0], [0, 1, 5, 90], [-1, 0.01, 1, 90], [0, 0.5, 1, 2]])
def test_counts_negative_values_and_narrow_ranges_have_a_linear_scale(ax, values):
    mesh = ff.plot.heat_map(xr.DataArray(np.reshape(values, (2, 2))), ax=ax).collections[0]
    assert not isinstance(mesh.norm, LogNorm)


def test_a_corridor(ax):
    models = {"a": MODEL, "b": ff.FCTL(ff.Poisson(0.35), 20, 30)}
    ff.plot.corridor(models, ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b"]
    assert_allclose(
        [bar.get_height() for bar in ax.containers[1]],
        [ff.mean_overflow(m) for m in models.values()],
    )


def test_a_network_is_solved_for_its_picture(ax):
    net = ff.Network(cycle=20)
    net.add_signal("a", green=10, arrivals=ff.Poisson(0.3))
    net.add_signal("b", green=10)
    net.add_link("a", "b", travel=5)
    ff.plot.corridor(net, ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b"]
    assert [bar.get_height() for bar in ax.containers[1]] == [
        net.solve()[name].overflow.mean() for name in "ab"
    ]


@pytest.mark.parametrize(
    ("argument", "options", "message"),
    [
        (ff.BulkQueue(ff.Poisson(1), 2), {}, "only an FCTL"),
        (MODEL, {"band": (5, 95)}, "band must be two rising chances"),
        (0.3, {}, "expected a model"),
    ],
)
def test_bad_arguments_are_named(ax, argument, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ff.plot.queue_cycle(argument, ax=ax, **options)


def test_figure_1_shows_the_chance_of_a_full_green_that_the_paper_quotes():
    figure = runpy.run_path(str(Path(__file__).parents[2] / "examples/figure_1.py"))["draw"]()
    assert [len(ax.lines) for ax in figure.axes] == [4, 4, 4, 2]
    assert steps(figure.axes[2].lines[-1])[1][20] == pytest.approx(0.71, abs=0.005)


def test_a_queue_that_is_always_empty_has_no_negative_axis(ax):
    ff.plot.queue_cycle(ff.FCTL(ff.Poisson(0), 5, 5), ax=ax)
    assert ax.get_ylim()[0] == 0
