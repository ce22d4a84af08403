"""Tables 1 to 9 of Boon, Janssen, van Leeuwaarden and Timmerman (2022), to the printed digits."""

import math
from decimal import Decimal

import numpy as np
import pytest

import fastfctl as ff

TWO_LANES = [ff.Poisson(0.4), ff.Geometric(0.4)]
FOUR_LANES = [
    ff.Geometric(0.3),
    ff.Poisson(0.3),
    ff.NegativeBinomial(0.1, 0.4),
    ff.NegativeBinomial(0.1, 0.4),
]
LOST_TIME = 5


def table(*rows):
    return pytest.mark.parametrize("row", rows)


def assert_printed(row, found):
    """Each value rounds to the entry of the row in its place."""
    for printed, value in zip(row.split(), found, strict=True):
        half_digit = 0.5 * 10.0 ** Decimal(printed).as_tuple().exponent
        assert abs(value - float(printed)) <= half_digit * (1 + 1e-9), (
            f"{value} is printed as {printed}"
        )


def first(row):
    return float(row.split()[0])


def queues(laws, cycle, **options):
    plan = ff.allocate_green(laws, cycle, LOST_TIME, **options)
    return [ff.FCTL(law, green, cycle - green) for law, green in zip(laws, plan.green, strict=True)]


def exact_and(formula, model, measure="mean_overflow"):
    return getattr(ff, measure)(model), getattr(ff.approx, measure)(model, formula)


def one_queue(green, beta):
    """The paper prints the cycle rounded, so it is solved from (2.2)."""
    hedge = beta * math.sqrt(0.3)
    cycle = ((math.sqrt(hedge**2 + 1.2 * green) - hedge) / 0.6) ** 2
    model = ff.FCTL(ff.Poisson(0.3), green, cycle - green)
    probabilities = ff.prob_no_overflow(model), ff.approx.prob_no_overflow(model)
    return (
        green,
        cycle,
        *probabilities,
        *exact_and("gaussian", model),
        ff.approx.mean_overflow(model, "refined"),
    )


@table(
    "10 32.3 0.1649 0.1334 13.935 13.826 13.985",
    "20 65.2 0.1551 0.1334 19.767 19.644 19.803",
    "30 98.2 0.1509 0.1334 24.238 24.109 24.267",
    "50 164.3 0.1468 0.1334 31.324 31.188 31.346",
    "100 330.0 0.1427 0.1334 44.340 44.198 44.356",
)
def test_table_1(row):
    assert_printed(row, one_queue(first(row), beta=0.1))


@table(
    "10 24.3 0.8450 0.8005 0.3944 0.3414 0.4437",
    "20 53.3 0.8312 0.8005 0.5664 0.5055 0.5996",
    "30 83.3 0.8253 0.8005 0.6960 0.6319 0.7225",
    # The 0.8195 is printed as 0.8200. The Markov chain gives 0.819458.
    "50 144.7 0.8195 0.8005 0.8998 0.8326 0.9199",
    "100 301.6 0.8138 0.8005 1.2722 1.2021 1.2860",
)
def test_table_2(row):
    assert_printed(row, one_queue(first(row), beta=1.0))


def greens_and_betas(laws, cycle, **options):
    plan = ff.allocate_green(laws, cycle, LOST_TIME, **options)
    return np.column_stack([plan.green, plan.beta]).ravel()


@table(
    "30 12.46 0.132 12.54 0.132 12.46 0.132 12.54 0.132",
    "50 22.29 0.512 22.71 0.512 22.29 0.511 22.71 0.513",
    "100 46.87 1.086 48.13 1.086 46.84 1.082 48.16 1.090",
    "200 96.03 1.792 98.97 1.792 95.92 1.780 99.08 1.803",
    "500 243.5 3.077 251.5 3.077 243.1 3.049 251.9 3.101",
)
def test_table_3(row):
    first_order, refined = (
        greens_and_betas(TWO_LANES, first(row), rule=rule) for rule in ("equal_beta", "refined")
    )
    assert_printed(row, [first(row), *first_order, *refined])


@table(
    "30 11.53 11.19 11.53 11.35  13.60 13.24 13.60 13.52",
    "50 2.396 2.285 2.402 2.417  2.870 2.704 2.863 2.923",
    "100 0.6978 0.6383 0.7066 0.7286  0.8577 0.7553 0.8500 0.8930",
    "200 0.1686 0.1431 0.1742 0.1887  0.2156 0.1693 0.2104 0.2343",
    "500 0.00609 0.00412 0.00666 0.00960  0.00865 0.00488 0.00801 0.0124",
)
def test_table_4(row):
    found = [first(row)]
    by_rule = (queues(TWO_LANES, first(row), rule=rule) for rule in ("equal_beta", "refined"))
    for first_order, refined in zip(*by_rule, strict=True):
        found += [*exact_and("gaussian", first_order), *exact_and("refined", refined)]
    assert_printed(row, found)


@table(
    "30 9.256 0.075 9.225 0.075 3.260 0.075 3.260 0.075",
    "50 16.281 0.290 16.124 0.290 6.298 0.290 6.298 0.290",
    "100 33.844 0.615 33.371 0.615 13.893 0.615 13.893 0.615",
    "200 68.969 1.015 67.866 1.015 29.083 1.015 29.083 1.015",
    "500 174.343 1.743 171.350 1.743 74.653 1.743 74.653 1.743",
)
def test_table_5(row):
    assert_printed(row, [first(row), *greens_and_betas(FOUR_LANES, first(row), rule="gaussian")])


@table(
    "30 9.166 0.049 9.206 0.069 3.291 0.084 3.336 0.097",
    "50 15.842 0.191 16.036 0.268 6.454 0.325 6.667 0.373",
    "100 32.627 0.421 33.154 0.576 14.336 0.686 14.882 0.772",
    "200 66.538 0.740 67.504 0.969 29.989 1.117 30.970 1.226",
    "500 169.911 1.426 170.847 1.702 76.332 1.862 77.909 1.973",
)
def test_table_6(row):
    assert_printed(
        row,
        [
            first(row),
            *greens_and_betas(FOUR_LANES, first(row), rule="gaussian", weights=[1, 2, 3, 4]),
        ],
    )


def table_7(cycle, weights):
    models = queues(FOUR_LANES, cycle, rule="gaussian", weights=weights)
    return [cycle, *(value for model in models for value in exact_and("refined", model))]


@table(
    "30 21.422 21.158 18.805 18.492 22.192 22.304 22.192 22.304",
    "50 5.572 5.571 4.829 4.829 6.151 6.447 6.151 6.447",
    "100 2.455 2.483 2.129 2.132 2.945 3.191 2.945 3.191",
    "200 1.181 1.206 1.011 1.025 1.559 1.737 1.559 1.737",
    "500 0.303 0.317 0.254 0.263 0.482 0.590 0.482 0.590",
)
def test_table_7_with_equal_weights(row):
    assert_printed(row, table_7(first(row), None))


@table(
    "30 33.803 33.490 20.619 20.295 19.652 19.781 16.884 17.038",
    "50 9.456 9.451 5.349 5.374 5.342 5.636 4.476 4.786",
    "100 4.595 4.604 2.385 2.397 2.481 2.722 2.025 2.274",
    "200 2.405 2.421 1.141 1.151 1.265 1.445 1.017 1.197",
    "500 0.660 0.675 0.281 0.291 0.379 0.484 0.302 0.404",
)
def test_table_7_with_increasing_weights(row):
    assert_printed(row, table_7(first(row), [1, 2, 3, 4]))


@table(
    "30 9.375 9.375 3.125 3.125 0.960",
    "50 16.875 16.875 5.625 5.625 0.889",
    "100 35.625 35.625 11.875 11.875 0.842",
    "200 73.125 73.125 24.375 24.375 0.821",
    "500 185.625 185.625 61.875 61.875 0.808",
)
def test_table_8(row):
    models = queues(FOUR_LANES, first(row), rule="webster")
    assert_printed(
        row, [first(row), *(model.green for model in models), max(model.load for model in models)]
    )


def table_9(cycle, rule, formula):
    """The paper's exact delays leave out Var(red)/(2c(1 - μ)), which a green of part slots adds."""
    models = queues(FOUR_LANES, cycle, rule=rule)
    means, shares = np.array([(model.arrivals.mean, model.green % 1) for model in models]).T
    left_out = shares * (1 - shares) / (2 * cycle * (1 - means))
    delays = np.array([exact_and(formula, model, "mean_delay") for model in models])
    delays[:, 0] -= left_out
    overall = ff.allocate_green(FOUR_LANES, cycle, LOST_TIME, rule=rule, objective="delay").value
    return [cycle, *delays[:3].ravel(), overall - np.average(left_out, weights=means)]


@table(
    "30 81.697 80.828 72.996 71.963 235.232 236.339 116.818",
    "50 35.031 35.028 32.666 32.665 83.112 85.993 46.164",
    "100 39.872 39.962 39.144 39.154 71.492 73.852 47.504",
    "200 65.872 65.950 66.210 66.253 98.059 99.753 74.045",
    "500 153.307 153.349 155.766 155.794 207.683 208.695 167.823",
)
def test_table_9_with_the_gaussian_rule(row):
    assert_printed(row, table_9(first(row), "gaussian", "refined"))


@table(
    "30 57.380 44.631 45.974 44.631 484.747 120.117 159.944",
    "50 26.768 24.066 23.571 24.066 166.618 49.216 60.531",
    "100 33.983 33.571 32.458 33.571 125.701 56.633 56.341",
    "200 59.490 59.764 58.718 59.764 143.194 93.903 80.127",
    "500 142.130 141.797 141.858 141.797 247.776 216.589 168.440",
)
def test_table_9_with_websters_rule(row):
    assert_printed(row, table_9(first(row), "webster", "webster"))
