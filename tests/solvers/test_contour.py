"""The options of the contour method, and the arithmetic under it."""

import itertools
import re
import tracemalloc

import mpmath
import numba
import numpy as np
import pytest

import fastfctl as ff
from benchmarks.baselines import standard_workload
from fastfctl._kernels.compiler.simd import double_double, elementary
from fastfctl._kernels.compiler.simd.tracing import WIDTH, each, traced
from fastfctl._kernels.contour.corrected import batch, variants
from fastfctl._kernels.records import COLUMNS, MEAN_OVERFLOW

SIGNAL = ff.FCTL(ff.Poisson(0.3), 5, 5)
MEASURES = [ff.mean_overflow, ff.var_overflow, ff.prob_no_overflow, ff.mean_delay]


@pytest.mark.parametrize("nodes", [7, 16])
def test_with_radius_and_nodes_it_is_the_published_rule(nodes):
    z = 1.5 * np.exp(2j * np.pi * np.arange(nodes) / nodes)
    y = np.exp(0.3 * (z - 1))
    expected = np.mean((y - 0.3 * z) / (y - z) * (3 * z - 5) * y**10 / (y**10 - z**5)).real
    with pytest.warns(ff.AccuracyWarning):
        found = ff.mean_overflow(SIGNAL, method=ff.Contour(eps=0.5, nodes=nodes), full_output=True)
    assert found.value == pytest.approx(expected, rel=1e-12)
    assert (found.nodes, found.status) == (nodes, ff.Status.INACCURATE)


@pytest.mark.filterwarnings("ignore::fastfctl.AccuracyWarning")
@pytest.mark.parametrize("measure", MEASURES)
def test_the_plain_rule_converges_geometrically_and_knows_its_error(measure):
    found = [
        measure(SIGNAL, method=ff.Contour(eps=0.5, nodes=nodes), full_output=True)
        for nodes in (16, 32, 64, 256)
    ]
    errors = [abs(each.value - measure(SIGNAL)) for each in found]
    assert all(later < earlier / 50 for earlier, later in itertools.pairwise(errors[:3]))
    assert [each.error for each in found] == pytest.approx(errors, abs=1e-12)
    assert found[-1].status is ff.Status.OK


@pytest.mark.parametrize(
    "method", [ff.Contour(eps=0.01), ff.Contour(eps=1.2), ff.Contour(nodes=500)], ids=repr
)
@pytest.mark.parametrize("measure", MEASURES)
def test_one_option_leaves_the_other_to_the_kernel(measure, method):
    assert measure(SIGNAL, method=method, rtol=1e-10) == pytest.approx(measure(SIGNAL), rel=1e-10)


@pytest.mark.parametrize("method", [ff.Contour(eps=3), ff.Contour(eps=3, nodes=500)], ids=repr)
def test_a_circle_beyond_the_first_outer_zero_is_reported(method):
    with pytest.warns(ff.AccuracyWarning):
        found = ff.mean_overflow(SIGNAL, method=method, full_output=True)
    assert found.status is ff.Status.INACCURATE


@pytest.mark.parametrize("variant", [variants.POISSON, variants.ONE_FACTOR + variants.PART])
def test_the_kernel_is_vector_code_without_calls_to_the_maths_library(variant):
    fresh = numba.njit(batch.batch_kernel(variant, MEAN_OVERFLOW).py_func)
    fresh(np.ones((COLUMNS, 1)), 1e-12, False, np.empty((3, 1)))
    (assembly,) = fresh.inspect_asm().values()
    packed = re.findall(r"(?:mul|fmadd\d*)pd\b|f(?:mul|mla)(?:\.2d|\s+v\d+\.2d)", assembly)
    scalar = re.findall(r"(?:mul|fmadd\d*)sd\b|f(?:mul|madd)\s+d\d", assembly)
    assert len(packed) > max(200, 4 * len(scalar))
    assert not re.search(r"\b_?(?:exp|expm1|log|log1p|sin|cos|atan2)\b", assembly)


def test_memory_beyond_the_result_does_not_grow_with_the_points():
    mean, green, red = standard_workload(2_000_000)
    model = ff.FCTL(ff.Poisson(mean), green, red)
    ff.mean_delay(ff.FCTL(ff.Poisson(mean[:9]), green[:9], red[:9]))
    tracemalloc.start()
    found = ff.mean_delay(model, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.nbytes <= peak < found.nbytes + 10e6


# A traced formula, its exact value, and the relative error allowed, in units of 2⁻⁵².
FUNCTIONS = [
    (lambda x: elementary.exp(x).value, mpmath.exp, 1),
    (lambda x: elementary.exp(x).minus_one, mpmath.expm1, 2),
    (lambda x: elementary.exp(x).tail, lambda x: mpmath.expm1(x) - x, 8),
    (lambda x: elementary.log1p(x).value, mpmath.log1p, 2),
    (lambda x: elementary.log1p(x).tail, lambda x: mpmath.log1p(x) - x, 8),
    (lambda x: elementary.rotation(x).sin, mpmath.sin, 2),
    (lambda x: elementary.rotation(x).cos_minus_one, lambda x: mpmath.cos(x) - 1, 2),
    (lambda x: elementary.rotation(x).sin_tail, lambda x: mpmath.sin(x) - x, 8),
    (lambda x: elementary.atan2(x, 0.5 - x).value, lambda x: mpmath.atan2(x, 0.5 - x), 3),
    (
        lambda x: (double_double.log(double_double.Pair(x) + 1.0) - x).high,
        lambda x: mpmath.log1p(x) - x,
        1,
    ),
]


@traced()
def apply_all(arguments, results):
    with each(0, arguments.shape[0], WIDTH) as index:
        for row, (function, _, _) in enumerate(FUNCTIONS):
            results[row][index] = function(arguments.load(index))


def test_the_elementary_functions_keep_their_last_digits():
    rng = np.random.default_rng(0)
    arguments = np.r_[rng.uniform(-0.99, 4, 400), 10 ** rng.uniform(-9, 2.8, 400)]
    results = np.empty((len(FUNCTIONS), len(arguments)))
    numba.njit(lambda arguments, results: apply_all(arguments, results))(arguments, results)
    with mpmath.workdps(50):
        for found, (_, exact, units) in zip(results, FUNCTIONS, strict=True):
            errors = [
                abs(value / exact(mpmath.mpf(x)) - 1)
                for x, value in zip(arguments, found, strict=True)
            ]
            assert max(errors) <= units * 2.0**-52


@pytest.mark.parametrize(
    "model",
    [
        ff.FCTL(ff.Poisson(0.45), 5, 5),
        ff.FCTL(ff.Bernoulli(0.7), 30, 10, stall=0.02),
        ff.FCTL(ff.Geometric(0.38), 20.4, 29.3, turning=True),
        ff.BulkQueue(ff.Binomial(27, 70), 30),
        ff.BulkQueue(ff.Poisson(0.9), 1),
        ff.FCTL(ff.Poisson(0.3), 5, 0),
    ],
    ids=repr,
)
def test_power_sums_and_newtons_identities_give_the_same_queue(model):
    method = ff.Contour(power_sums=True)
    for measure in MEASURES:
        expected = measure(model, method="matrix")
        assert measure(model, method=method, rtol=1e-9) == pytest.approx(expected, rel=1e-9)
    expected = ff.solve(model, "matrix").prob_empty
    assert ff.solve(model, method).prob_empty == pytest.approx(expected, rel=1e-7, abs=1e-13)


def test_power_sums_say_when_they_have_no_digits_and_refuse_long_greens():
    with pytest.warns(ff.AccuracyWarning):
        ff.mean_overflow(ff.FCTL(ff.Poisson(0.01), 20, 30), method=ff.Contour(power_sums=True))
    with pytest.warns(ff.AccuracyWarning):
        ff.solve(SIGNAL, ff.Contour(eps=0.1, nodes=32, power_sums=True))
    with pytest.raises(ValueError, match="limit of 500"):
        ff.solve(ff.FCTL(ff.Poisson(0.3), 501, 500), ff.Contour(power_sums=True))


def test_a_law_settles_where_the_powers_of_a_long_green_overflow():
    model = ff.FCTL(ff.Poisson(0.0009), 4000, 4 * 10**6)
    found = ff.solve(model, method="contour").overflow.mean()
    assert found == pytest.approx(ff.mean_overflow(model), rel=1e-10)
