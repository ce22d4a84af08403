"""Users' code that must type-check, with the types that it must get. Mypy reads it; nothing runs.

.ci/run checks this folder against the installed wheel, from outside the clone.
"""

from typing import Any, assert_type

import dask.array
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import stats

import fastfctl as ff

Floats = NDArray[np.float64]


def laws(array: Floats) -> None:
    assert_type(ff.Poisson(0.3).mean, float)
    assert_type(ff.Poisson(np.float32(0.3)).var, float)
    assert_type(ff.Poisson([0.1, 0.3]).mean, Floats)
    assert_type(ff.Bernoulli(array).var, Floats)
    assert_type(ff.Geometric(1).var, float)
    assert_type(ff.Binomial(0.3, 2).mean, float)
    assert_type(ff.Binomial(0.3, range(1, 4)).mean, Floats)
    assert_type(ff.NegativeBinomial(0.3, array).var, Floats)
    assert_type(ff.fit(0.3, 0.4), ff.Law[float])
    assert_type(ff.fit(array, 0.4), ff.Law[Floats])
    assert_type(ff.CompoundPoisson(0.1, [0, 0.5, 0.5]).mean, float)
    assert_type(ff.CompoundPoisson(0.1, array).mean, float)
    assert_type(ff.CompoundPoisson(array, [0, 0.5, 0.5]).mean, Floats)
    assert_type(ff.Empirical.from_counts([0, 1]).var, float)


def models(array: Floats, pattern: ff.Pattern) -> None:
    law = ff.Poisson(0.3)
    assert_type(ff.FCTL(law, 20, 30, turning=True, stall=0.1, red_arrivals=law).load, float)
    assert_type(ff.FCTL(pattern, 20, 30).load, float)
    assert_type(ff.FCTL(ff.Poisson(array), 20, 30).load, Floats)
    assert_type(ff.FCTL(law, [20, 25], 30).load, Floats)
    assert_type(ff.FCTL(law, 20, np.arange(30)).load, Floats)
    assert_type(ff.FCTL(law, 20, 30, stall=array).load, Floats)
    assert_type(ff.FCTL(law, 20, 30, red_arrivals=ff.Poisson(array)).load, Floats)
    assert_type(ff.RandomCycle(law, {(10, 10): 0.5, (0, 10): 0.5}).load, float)
    assert_type(ff.RandomCycle(law, {(10, 10): 1}, stall=[0, 0.1]).load, Floats)
    assert_type(ff.RandomCycle(law, {(10, 10): 1}, turning=2, red_arrivals=law).load, float)
    assert_type(ff.FCTL(law, 20, 30).replace(green=array).red_arrivals, ff.Law | None)
    assert_type(ff.BulkQueue(law, 5).load, float)
    assert_type(ff.BulkQueue(law, ff.Binomial(2, 4)).load, float)
    assert_type(ff.BulkQueue(law, [4, 5]).load, Floats)


def measures_of_one_model() -> None:
    assert_type(ff.mean_delay(ff.FCTL(ff.Poisson(0.3), 20, 30)), float)
    model = ff.FCTL(ff.Poisson(0.3), 20, 30)
    assert_type(ff.mean_overflow(model, method=ff.Roots(), rtol=1e-6, threads=2), float)
    assert_type(ff.var_overflow(model, method="matrix", full_output=False), float)
    assert_type(ff.prob_no_overflow(model, full_output=True), ff.Result[float, ff.Status, int])
    assert_type(ff.queue_quantile(model, 0.95), float)
    assert_type(ff.delay_quantile(model, [0.5, 0.95]), Floats)
    assert_type(ff.delay_quantile(model, 0.95, full_output=True).status, ff.Status)
    assert_type(ff.gradient(ff.mean_delay, model).d_green, float)
    assert_type(ff.solve(model), ff.Solution)
    assert_type(ff.solve(model).delay(), ff.Distribution)


def measures_of_many_models(array: Floats) -> None:
    assert_type(ff.mean_delay(ff.FCTL(ff.Poisson([0.2, 0.3]), 20, 30)), Floats)
    assert_type(ff.mean_delay(ff.FCTL(ff.Poisson(np.linspace(0, 0.3)), 20, 30)), Floats)
    model = ff.FCTL(ff.Poisson(0.3), array, 30)
    assert_type(ff.mean_overflow(model, full_output=True).value, Floats)
    assert_type(ff.mean_delay(model, full_output=True).status, NDArray[np.int8])
    assert_type(ff.queue_quantile(model, 0.95), Floats)
    assert_type(ff.delay_quantile(model, array, full_output=True).error, Floats)
    assert_type(ff.gradient(ff.mean_overflow, model).d_mean, Floats)


def labels_are_not_taken_for_plain_arrays(
    series: pd.Series, labelled: xr.DataArray, lazy: dask.array.Array
) -> None:
    law = ff.Poisson(0.3)
    assert_type(ff.mean_delay(ff.FCTL(ff.Poisson(series), 20, 30)), Any)
    assert_type(ff.mean_delay(ff.FCTL(ff.Poisson(labelled), [20, 25], 30)), Any)
    assert_type(ff.mean_delay(ff.FCTL(ff.Poisson([0.2, 0.3]), series, 30)), Any)
    assert_type(ff.mean_delay(ff.FCTL(law, 20, labelled)), Any)
    assert_type(ff.mean_delay(ff.FCTL(law, 20, 30, stall=lazy)), Any)
    assert_type(ff.mean_delay(ff.FCTL(stats.poisson(0.3), 20, 30)), Any)
    assert_type(ff.queue_quantile(ff.FCTL(law, 20, 30), labelled), Any)
    assert_type(ff.queue_quantile(ff.FCTL(law, labelled, 30), [0.5, 0.95]), Any)


def annotations(law: ff.Law, model: ff.Model, green: ArrayLike, full_output: bool) -> None:
    assert_type(ff.mean_delay(model), Any)
    ff.mean_delay(ff.FCTL(law, green, 30), full_output=full_output)
    ff.delay_quantile(model, green, full_output=full_output)


def result_of(model: ff.Model[float]) -> ff.Result[float]:
    return ff.mean_delay(model, full_output=True)


def other_names() -> None:
    assert_type(ff.__version__, str)
    ff.approx.G0(1.0)
