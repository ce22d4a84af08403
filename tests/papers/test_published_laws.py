"""Tables, figures and theorems of the papers that concern whole distributions and the variants."""

from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastfctl as ff
from fastfctl import FCTL, Poisson

# Van Leeuwaarden (2006), Tables 1 and 2, with the misprints corrected (docs/errata.md). For the
# overflow and then for the delay: the mean, the variance, and the probabilities of at least 10, 20
# and 30.
VAN_LEEUWAARDEN = """
Poisson   0.30  0.1800    0.4285 2.92e-5 2.25e-9 1.73e-13  2.7245    6.5537 0.0183 1.56e-4 1.37e-6
Poisson   0.40  1.0971    4.1807 8.42e-3 1.13e-4  1.52e-6  5.0634   23.2243  0.147  0.0170 1.97e-3
Poisson   0.45  3.3998   21.7546  0.0999  0.0126  1.59e-3  9.9675   94.6784  0.389   0.138  0.0490
Poisson   0.49 23.2249  614.7641   0.638   0.427    0.285 49.8805 2467.8315  0.830   0.678   0.555
Geometric 0.30  0.3000    0.9509 4.69e-4 6.19e-7 8.18e-10  3.1632   10.3205 0.0472 1.69e-3 6.13e-5
Geometric 0.40  1.7088    9.1761  0.0323 1.71e-3  9.04e-5  6.6155   46.6779  0.242  0.0554  0.0127
Geometric 0.45  5.1807   48.1236   0.194  0.0480   0.0119 13.9372  204.9138  0.502   0.249   0.124
Geometric 0.49 34.9317 1377.3986   0.728   0.556    0.425 73.7745 5524.4191  0.874   0.763   0.667
"""


def as_printed(text, units=0.5):
    return pytest.approx(float(text), abs=units * 10.0 ** Decimal(text).as_tuple().exponent)


@pytest.mark.parametrize("row", VAN_LEEUWAARDEN.strip().splitlines(), ids=lambda row: row[:14])
def test_van_leeuwaarden_tables(row):
    name, mean, *printed = row.split()
    solution = ff.solve(FCTL(getattr(ff, name)(float(mean)), 5, 5))
    laws = solution.overflow, solution.delay()
    found = [value for law in laws for value in (law.mean(), law.var(), *law.sf([9, 19, 29]))]
    assert found == [as_printed(text) for text in printed]


def test_boon_section_3_2():
    light, moderate, extreme = (ff.solve(FCTL(Poisson(mean), 20, 30)) for mean in (0.2, 0.3, 0.38))
    assert moderate.queue(0).sf(20) == as_printed("0.002")
    assert extreme.queue(0).sf(20) == as_printed("0.32")
    assert extreme.effective_green.pmf(20) == as_printed("0.71")
    assert light.effective_green.pmf(20) < 0.005
    assert_allclose(extreme.effective_green.cdf(range(20)), extreme.prob_empty, rtol=1e-12)
    # The gap in Figure 1(d): a vehicle of slot 10 leaves in this green or a later one.
    assert (
        extreme.delay(10).pmf(np.arange(11, 41)).max() == 0 < extreme.delay(10).pmf([10, 41]).min()
    )


@pytest.mark.parametrize("point", [0.3, -0.7, 0.5 + 0.6j, 1.02j, 1.03])
def test_boon_theorem_1_gives_the_pgf(point):
    mean, green, cycle = 0.3, 20, 50
    z = 1.2 * np.exp(2j * np.pi * (np.arange(4000) + 0.5) / 4000)
    arrivals, at_point = np.exp(mean * (z - 1)), np.exp(mean * (point - 1))
    weight = (
        (mean * z - 1)
        * arrivals
        / (z - arrivals)
        * (point - at_point)
        / (z * at_point - point * arrivals)
    )
    integral = np.mean(weight * np.log(1 - arrivals**cycle / z**green) * z)
    pgf = ff.solve(FCTL(Poisson(mean), green, cycle - green)).overflow.pgf(point)
    assert pgf == pytest.approx(np.exp(integral), rel=1e-11)


@pytest.mark.parametrize(
    ("green", "printed"),
    [
        (5, "29.1258 29.1369 29.1472"),
        (15, "28.5392 28.6156 28.6778"),
        (30, "27.7332 28.0097 28.1833"),
        (40, "27.0498 27.5466 27.7916"),
    ],
)
def test_oblakova_table_3(green, printed):
    mean = 59 / 60 * green / 60
    laws = (
        ff.Bernoulli(mean),
        ff.Binomial(mean, 2),
        Poisson(mean),
        ff.NegativeBinomial(mean, mean + mean**2 / 2),
    )
    seconds = [2 * ff.solve(FCTL(law, green, 60 - green)).delay().mean() for law in laws]
    # Differences of rounded delays can be a unit out.
    assert list(np.diff(seconds)) == [as_printed(text, units=1) for text in printed.split()]


@pytest.mark.parametrize("slot", [0, 3, 8, 12])
def test_oblakova_theorem_3_splits_a_turning_lane(slot):
    law, z = ff.Geometric(0.3), np.array([0, 0.4, -0.9, 0.6j])
    plain, turning = (
        ff.solve(FCTL(law, 8, 10, turning=flag)).queue(slot) for flag in (False, True)
    )
    bottleneck = (1 - 0.3) * (z - 1) / (z - 1 / (1 + 0.3 * (1 - z)))
    assert_allclose(turning.pgf(z), plain.pgf(z) * bottleneck, rtol=1e-11)
    assert_allclose(ff.solve(FCTL(law, 1, 0, turning=True)).overflow.pgf(z), bottleneck, rtol=1e-12)


@pytest.mark.parametrize("mean", [0.05, 0.3, 0.39])
def test_oblakova_ordering_of_fctl_bulk_and_turning(mean):
    models = (
        FCTL(Poisson(mean), 8, 12),
        ff.BulkQueue(Poisson(20 * mean), 8),
        FCTL(Poisson(mean), 8, 12, turning=True),
    )
    plain, bulk, turning = (ff.solve(model).overflow.sf(range(25)) for model in models)
    assert np.all(plain < bulk)
    assert np.all(bulk < turning)
