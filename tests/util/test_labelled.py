"""pandas, xarray and Dask arguments keep their labels and their laziness."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastfctl as ff
from fastfctl._util.labelled import over_labels
from fastfctl._util.threads import thread_count

MEANS = pd.Series([0.1, 0.2, 0.3], index=pd.Index(list("abc"), name="lane"))
GREENS = xr.DataArray(
    [10.0, 20.0], coords={"plan": ("plan", [1, 2], {"units": "s"})}, attrs={"units": "slots"}
)


def never_compute():
    return dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early"))


def test_a_series_keeps_its_index():
    load = ff.FCTL(ff.Poisson(MEANS), [10, 20, 30], 10).load
    pd.testing.assert_series_equal(load, pd.Series([0.2, 0.3, 0.4], index=MEANS.index))


def test_series_are_matched_by_label_and_not_by_position():
    greens = pd.Series({"c": 30, "a": 10, "d": 5})
    load = ff.FCTL(ff.Poisson(MEANS), greens, 10).load
    pd.testing.assert_series_equal(load, MEANS * (greens + 10) / greens)


def test_a_series_runs_along_the_columns_of_a_frame():
    greens = pd.DataFrame([[10, 20, 30], [5, 5, 5]], index=["am", "pm"], columns=MEANS.index[::-1])
    pd.testing.assert_frame_equal(
        ff.FCTL(ff.Poisson(MEANS), greens, 10).load, MEANS * (greens + 10) / greens
    )


def test_a_series_spreads_over_a_level_of_another_index():
    greens = pd.Series(
        np.arange(1.0, 7), pd.MultiIndex.from_product([MEANS.index, [1, 2]], names=["lane", "plan"])
    )
    pd.testing.assert_series_equal(
        ff.FCTL(ff.Poisson(MEANS), greens, 10).load, MEANS * (greens + 10) / greens
    )


@pytest.mark.parametrize("dtype", ["Float64", "float64[pyarrow]", object])
def test_a_missing_value_is_nan_in_its_place_alone(dtype):
    assert_allclose(
        ff.FCTL(ff.Poisson(pd.Series([0.1, pd.NA], dtype=dtype)), 10, 10).load, [0.2, np.nan]
    )


def test_xarray_broadcasts_by_name_and_keeps_the_coordinates():
    load = ff.FCTL(ff.Poisson(MEANS), GREENS, 10).load
    xr.testing.assert_allclose(load, MEANS.to_xarray() * (GREENS + 10) / GREENS)
    assert (load.attrs, load.plan.attrs) == ({}, {"units": "s"})


@pytest.mark.parametrize(
    "build",
    [
        lambda x: ff.FCTL(ff.CompoundPoisson(x, [0, 0.5, 0.5]), np.array([[10], [20]]), 10),
        lambda x: ff.FCTL(ff.fit(np.full(5, 0.3), 0.4), 10, 100 * x, stall=x),
        lambda x: ff.FCTL(
            ff.Empirical([0.5, 0.5]), 10, 10, turning=True, red_arrivals=ff.Poisson(x)
        ),
        lambda x: ff.RandomCycle(ff.Geometric(x), {(10, 10): 0.5, (0, 10): 0.5}),
        lambda x: ff.BulkQueue(ff.Poisson(x), ff.Binomial(2, 3)),
    ],
)
def test_dask_stays_lazy_and_gives_what_numpy_gives(build):
    values = np.linspace(0.1, 0.2, 5)
    with never_compute():
        load = build(da.from_array(values, chunks=2)).load
    assert load.chunks[-1] == (2, 2, 1)
    assert_array_equal(load.compute(), build(values).load)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda series: series,
        lambda series: series.to_xarray(),
        lambda series: series.to_xarray().chunk(2),
        lambda series: dd.from_pandas(series, npartitions=2),
    ],
)
def test_several_outputs_and_further_arguments(wrap):
    with never_compute():
        scaled, heavy = over_labels(
            lambda model, scale: (model.load * scale, model.load > 0.5),
            ff.FCTL(ff.Poisson(wrap(MEANS)), 5, 5),
            wrap(MEANS),
        )
    assert type(scaled) is type(heavy) is type(wrap(MEANS))
    assert heavy.dtype == bool
    assert_allclose(np.asarray(scaled), [0.02, 0.08, 0.18])
    assert_array_equal(np.asarray(heavy), [False, False, True])


@pytest.mark.parametrize(
    "measure", ["mean_overflow", "var_overflow", "prob_no_overflow", "mean_delay"]
)
def test_the_measures_keep_labels_and_laziness(measure):
    measure = getattr(ff, measure)
    with never_compute():
        lazy = measure(
            ff.FCTL(ff.Poisson(MEANS.to_xarray().chunk(2)), GREENS, 25), full_output=True
        )
    plain = measure(
        ff.FCTL(ff.Poisson(MEANS.to_numpy()[:, None]), GREENS.values, 25), full_output=True
    )
    assert lazy.value.dims == lazy.status.dims == ("lane", "plan")
    assert_allclose(lazy.value, plain.value, rtol=1e-12)
    assert_array_equal(lazy.status, plain.status)


def test_a_dask_task_starts_no_threads_of_its_own():
    threads = over_labels(lambda _: thread_count(None), ff.Poisson(da.ones(4, chunks=2)))
    assert_array_equal(threads.compute(), [1, 1, 1, 1])


@pytest.mark.parametrize(
    ("mean", "green", "message"),
    [
        (pd.Series([0.1, -1]), 5, "mean must not be negative, got -1.0 at index 1"),
        (pd.Series(["0.1"]), 5, "mean must be a real number, got '0.1' at index 0"),
        (MEANS, np.ones((2, 1)), r"broadcast to shape \(2, 3\)"),
        (MEANS, pd.Series([1, 2], index=["a", "a"]), "repeated labels"),
        (pd.Series([0.1]), GREENS, "named index"),
        (np.ones((3, 1)), GREENS, "make it a DataArray"),
        (MEANS, da.ones(3), "wrap both"),
        (0.1, GREENS.to_dataset(name="green"), "Dataset"),
    ],
)
def test_what_cannot_be_combined_is_refused(mean, green, message):
    with pytest.raises((ValueError, TypeError), match=message):
        _ = ff.FCTL(ff.Poisson(mean), green, 10).load


def test_a_model_does_not_change_with_the_labelled_arrays_that_it_was_given():
    means, greens, reds = pd.Series([0.3]), [20.0], np.array([30.0])
    model = ff.FCTL(ff.Poisson(means), greens, reds)
    means.iloc[0], greens[0], reds[0] = 0.1, 10.0, 5.0
    assert model.load.tolist() == [0.75]


def test_a_table_of_shares_is_refused_unless_its_index_is_the_count():
    shares = pd.Series([1, 1, 1, 0]).value_counts(normalize=True)
    for build in (ff.Empirical, lambda batch: ff.CompoundPoisson(0.1, batch)):
        with pytest.raises(ValueError, match="index must be 0, 1, 2"):
            build(shares)
    assert ff.Empirical(shares.sort_index()).mean == 0.75


def test_a_junction_refuses_columns_whose_labels_disagree():
    with pytest.raises(ValueError, match="must share one index"):
        ff.traffic.optimize(pd.Series({"a": 500, "b": 400}), pd.Series({"b": 1800, "a": 1500}))


def test_junctions_refuse_any_labels_that_disagree():
    flows = pd.Series({"a": 500, "b": 400})
    with pytest.raises(ValueError, match="must share one index"):
        ff.traffic.optimize(flows.to_xarray(), (4 * flows)[::-1].to_xarray())
    laws = (flows / 1800).map(ff.Poisson)
    with pytest.raises(ValueError, match="must share one index"):
        ff.allocate_green(laws, 50, 5, weights=flows[::-1])


SQUARE = pd.MultiIndex.from_product([[1, 2], [1, 2]], names=["lane", "plan"])


@pytest.mark.parametrize(
    "rearranged",
    [
        lambda green: green.swaplevel(),
        lambda green: green.swaplevel().sort_index(),
        lambda green: green.swaplevel()[::-1],
    ],
)
def test_levels_are_matched_by_name(rearranged):
    mean = pd.Series([0.1, 0.15, 0.2, 0.25], SQUARE)
    green = pd.Series([10.0, 20, 30, 40], SQUARE)
    for compute in (
        lambda green: ff.mean_delay(ff.FCTL(ff.Poisson(mean), green, 10)),
        lambda green: ff.gradient(ff.mean_delay, ff.FCTL(ff.Poisson(mean), green, 10)).d_red,
        lambda green: ff.delay_quantile(ff.FCTL(ff.Poisson(mean), 10, 10), 0.58 + green / 100),
        lambda green: ff.traffic.analyze(1800 * mean, 1800, green, 50, columns="load")["load"],
        lambda green: ff.FCTL(ff.Poisson(mean.to_frame()), green.to_frame(), 10).load[0],
    ):
        pd.testing.assert_series_equal(compute(rearranged(green)).sort_index(), compute(green))


def test_levels_that_overlap_in_part_are_joined_as_pandas_joins_them():
    mean = pd.Series([0.1, 0.15, 0.2, 0.25], SQUARE)
    other = pd.MultiIndex.from_product([["am", "pm"], [2, 1]], names=["period", "lane"])
    green = pd.Series([10.0, 20, 30, 40], other)
    load = ff.FCTL(ff.Poisson(mean), green, 10).load
    pd.testing.assert_series_equal(load, mean * ((green + 10) / green))


def test_two_series_each_spread_over_their_own_level():
    mean = pd.Series([0.1, 0.2], pd.Index([1, 2], name="lane"))
    green = pd.Series([20.0, 10], pd.Index([2, 1], name="plan"))
    load = ff.FCTL(ff.Poisson(mean), green, pd.Series(10.0, SQUARE)).load
    pd.testing.assert_series_equal(load, pd.Series([0.2, 0.15, 0.4, 0.3], SQUARE))


def test_stacked_data_arrays_are_not_matched_by_position():
    mean = xr.DataArray([[0.1, 0.15], [0.2, 0.25]], coords={"lane": [1, 2], "plan": [1, 2]})
    green = (100 * mean).stack(row=["plan", "lane"])
    load = ff.FCTL(ff.Poisson(mean.stack(row=["lane", "plan"])), green, 10).load
    xr.testing.assert_allclose(load.unstack().transpose(*mean.dims), mean + 0.1)


@pytest.mark.parametrize(
    "law",
    [
        stats.poisson,
        lambda mean: stats.poisson(mu=mean),
        stats.bernoulli,
        lambda mean: stats.binom(3, p=mean / 3),
        lambda mean: stats.nbinom(2, 2 / (2 + mean)),
        lambda mean: stats.geom(1 / (1 + mean), loc=-1),
    ],
)
def test_a_scipy_law_keeps_the_labels_of_its_parameters(law):
    greens = pd.Series({"c": 30, "a": 10, "d": 5})
    load = ff.FCTL(law(MEANS), greens, 10).load
    pd.testing.assert_series_equal(load, MEANS * (greens + 10) / greens)
    means = MEANS[:2].to_xarray()
    xr.testing.assert_allclose(ff.FCTL(law(means), GREENS, 10).load, means * (GREENS + 10) / GREENS)
    with never_compute():
        lazy = ff.FCTL(law(means.chunk(1)), 10, 10).load
    xr.testing.assert_allclose(lazy.compute(), 2 * means)


def test_the_parameters_of_a_scipy_law_are_aligned_with_each_other():
    trials = pd.Series({"c": 3, "b": 2, "a": 1})
    pd.testing.assert_series_equal(ff.BulkQueue(stats.binom(trials, MEANS), 1).load, trials * MEANS)
    grid = ff.BulkQueue(stats.binom(GREENS, MEANS.to_xarray()), 1).load
    xr.testing.assert_allclose(grid, GREENS * MEANS.to_xarray())


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy's discrete variables")
def test_a_scipy_variable_keeps_the_labels_of_its_parameters():
    for family in (stats.Binomial, stats.make_distribution(stats.binom)):
        pd.testing.assert_series_equal(ff.BulkQueue(family(n=2, p=MEANS / 2), 1).load, MEANS)


def test_a_pattern_and_a_simulation_take_labelled_laws():
    assert_allclose(ff.Pattern([(1, stats.poisson(MEANS))]).mean, MEANS)
    law = ff.fit(MEANS, 2 * MEANS[::-1])
    assert_allclose([slot.var for slot in ff.Pattern([(1, law)]).components[0][1]], 2 * MEANS)
    labelled = ff.simulate(ff.FCTL(stats.poisson(MEANS), 5, 5), 5000).mean_delay
    plain = ff.simulate(ff.FCTL(ff.Poisson(MEANS.to_numpy()), 5, 5), 5000).mean_delay
    pd.testing.assert_series_equal(labelled.value, pd.Series(plain.value, MEANS.index))
    pd.testing.assert_series_equal(labelled.error, pd.Series(plain.error, MEANS.index))


@pytest.mark.parametrize(
    "compute",
    [
        lambda law, green: ff.solve(ff.FCTL(law, green, 10)).delay().mean(),
        lambda law, green: ff.transient(ff.FCTL(law, green, 10), 3, initial=green).mean_delay,
        lambda law, green: ff.roots(ff.FCTL(law, green, 10)).tolist(),
        lambda law, green: ff.simulate(ff.FCTL(law, green, 10), 5000),
        lambda law, green: ff.allocate_green([law, law], 5 * green, 4, whole=True),
        lambda law, green: ff.Pattern([(1, [law, law])]).mean.tolist(),
        lambda law, green: ff.BulkQueue(ff.Poisson(0.1), law),
    ],
)
def test_a_data_array_of_no_dimensions_is_one_number(compute):
    law = ff.Bernoulli(MEANS.to_xarray().sel(lane="c"))
    assert compute(law, GREENS.sel(plan=1)) == compute(ff.Bernoulli(0.3), 10)


def test_a_labelled_array_is_still_not_one_model():
    with pytest.raises(ValueError, match="not arrays"):
        ff.solve(ff.FCTL(ff.Poisson(0.3), GREENS, 10))
