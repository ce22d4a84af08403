import mpmath
import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_models import small_model
from reference import cases, model_of, rtol_of

import fastfctl as ff
from benchmarks.baselines import lambert_roots, standard_workload
from benchmarks.precise import precise_measures

MEASURES = [ff.mean_overflow, ff.var_overflow, ff.prob_no_overflow, ff.mean_delay]


@pytest.mark.parametrize("case", cases())
def test_reference_cases(case):
    model = model_of(case)
    assert model.load == pytest.approx(case["load"], rel=1e-14)
    for name, expected in case["expect"].items():
        found = getattr(ff, name)(model, method="contour")
        assert found == pytest.approx(expected, rel=rtol_of(case), abs=0 if expected else 1e-15), (
            name
        )


def held_by_a_chain(model):
    """The chain's measures, at the first size at which its last states are negligible."""
    for size in (60, 120, 240):
        law = naive.overflow(model, size)
        if law[-size // 3 :].sum() * size**2 <= 1e-15 * law[1:].sum() and (
            law[1:].any() or size == 240
        ):
            return naive.measures(model, size, law)
    return None


@pytest.mark.parametrize("first", range(0, 3000, 250))
def test_the_error_estimate_covers_the_distance_to_the_chain(first):
    checked = 0
    for seed in range(first, first + 250):
        model = small_model(seed)
        for name, expected in (held_by_a_chain(model) or {}).items():
            found = getattr(ff, name)(model, full_output=True)
            # The chain has about 13 digits of its own.
            assert abs(found.value - expected) <= found.error + 2e-13 * expected, (
                seed,
                name,
                model,
            )
            checked += name == "mean_overflow"
    assert checked > 170


def test_the_standard_workload_agrees_with_closed_form_roots():
    mean, green, red = standard_workload(5000)
    found = ff.mean_overflow(ff.FCTL(ff.Poisson(mean), green, red), full_output=True)
    np.testing.assert_allclose(found.value, lambert_roots(mean, green, red), rtol=1e-11, atol=2e-12)
    assert found.method == "contour"
    assert not found.status.any()


@pytest.mark.parametrize("headroom", 10.0 ** -np.arange(1, 14))
def test_a_geometric_queue_has_a_closed_form_at_any_load(headroom):
    load = 1 - headroom
    model, rtol = ff.BulkQueue(ff.Geometric(load), 1), 1e-12 + 1e-15 / (1 - load)
    assert ff.mean_overflow(model) == pytest.approx(load**2 / (1 - load), rel=rtol)
    assert ff.prob_no_overflow(model) == pytest.approx((1 - load) * (1 + load), rel=rtol)


@pytest.mark.parametrize("rtol", [1e-2, 1e-5, 1e-8])
@pytest.mark.parametrize("measure", MEASURES)
def test_a_looser_tolerance_is_met_with_fewer_nodes(measure, rtol):
    mean, green, red = standard_workload(3000)
    model = ff.FCTL(ff.NegativeBinomial(mean, 1.5 * mean), green + 0.3, red)
    loose, tight = measure(model, rtol=rtol, full_output=True), measure(model, full_output=True)
    assert np.all(abs(loose.value - tight.value) <= loose.error + tight.error)
    assert loose.nodes.sum() < tight.nodes.sum()


def test_the_nodes_grow_neither_with_the_load_nor_with_the_green():
    def nodes(load, green):
        return ff.mean_overflow(ff.FCTL(ff.Poisson(load / 2), green, green), full_output=True).nodes

    assert max(nodes(1 - 1e-6, 20), nodes(0.8, 10_000), nodes(0.999, 10_000)) <= 1.2 * nodes(
        0.8, 20
    )


@pytest.mark.parametrize("measure", MEASURES)
def test_a_result_depends_on_neither_its_neighbours_nor_the_threads(measure):
    rng = np.random.default_rng(0)
    green, red = rng.choice([0.5, 5, 7.5, 20], 20_000), rng.choice([0, 0.2, 10, 12.5], 20_000)
    mean = rng.uniform(0.1, 1.1, 20_000) * np.minimum(green / (green + red), 0.5)
    var = mean * (1 + mean * rng.choice([-0.7, 0, 3], 20_000))
    together = measure(ff.FCTL(ff.fit(mean, var), green, red), threads=1)
    np.testing.assert_array_equal(
        measure(ff.FCTL(ff.fit(mean, var), green, red), threads=3), together
    )
    alone = [
        measure(ff.FCTL(ff.fit(*point[:2]), *point[2:]))
        for point in np.c_[mean, var, green, red][:200]
    ]
    np.testing.assert_allclose(alone, together[:200], rtol=1e-14)


def test_arguments_broadcast_like_numpy():
    model = ff.FCTL(
        ff.Binomial([[[0.2]], [[0.3]]], [1, 2, 3]), [[5], [6.5]], 5, stall=[0, 0.1, 0.2]
    )
    found = ff.mean_delay(model, full_output=True)
    assert (
        found.value.shape
        == found.error.shape
        == found.status.shape
        == found.nodes.shape
        == (2, 2, 3)
    )
    assert found.value[1, 1, 2] == ff.mean_delay(ff.FCTL(ff.Binomial(0.3, 3), 6.5, 5, stall=0.2))
    assert ff.mean_delay(ff.FCTL(ff.Poisson(np.empty((0, 3))), 5, 5)).shape == (0, 3)
    assert (
        type(ff.mean_delay(ff.FCTL(ff.Poisson(np.float32(0.25)), np.int8(5), np.array(5)))) is float
    )


def test_a_value_within_rounding_of_a_whole_number_is_whole():
    whole = ff.mean_delay(ff.FCTL(ff.Poisson(0.2), 3, 7))
    assert ff.mean_delay(ff.FCTL(ff.Poisson(0.2), 0.1 * 30 + 4e-16, 0.7 / 0.1)) == pytest.approx(
        whole, rel=1e-13
    )


def test_with_a_part_red_the_delay_is_the_defining_formula():
    mean = 0.3
    green = 6.25
    red = 8.4
    model = ff.FCTL(ff.Geometric(mean), green, red)
    overflow = naive.measures(model)["mean_overflow"]
    red_square = red**2 + 0.25 * 0.75
    top = red * (mean * (1 + mean) / (1 - mean) + 2 * overflow) + mean * red_square
    assert ff.mean_delay(model) == pytest.approx(
        top / (2 * (green + red) * mean * (1 - mean)), rel=1e-12
    )


@pytest.mark.parametrize("measure", [ff.mean_overflow, ff.var_overflow, ff.mean_delay])
def test_without_a_red_there_is_no_queue(measure):
    assert not measure(ff.FCTL(ff.Poisson([[0.4], [0.999]]), [1, 7, 7.5], 0)).any()


@given(st.floats(0.01, 0.99), st.floats(1, 300), st.floats(0.01, 300), st.floats(0, 3))
def test_more_green_or_less_dispersion_never_lengthens_the_queue(load, green, red, more):
    mean = load * green / (green + red)
    base = ff.mean_overflow(ff.FCTL(ff.Poisson(mean), green, red)) * (1 + 1e-11) + 1e-299
    assert (
        ff.mean_overflow(
            ff.FCTL(ff.Poisson(mean), green + min(more, red / 2), red - min(more, red / 2))
        )
        <= base
    )
    assert ff.mean_overflow(ff.FCTL(ff.Bernoulli(mean), green, red)) <= base


@given(st.floats(0.05, 0.999), st.integers(1, 400), st.integers(2, 6))
def test_batches_of_one_size_scale_a_bulk_queue(load, capacity, size):
    batched = ff.BulkQueue(
        ff.CompoundPoisson(load * capacity, np.eye(size + 1)[size]), size * capacity
    )
    single = ff.mean_overflow(ff.BulkQueue(ff.Poisson(load * capacity), capacity))
    assert ff.mean_overflow(batched) == pytest.approx(
        size * single, rel=2e-12 + 2e-15 / (1 - load), abs=1e-299
    )


@pytest.mark.parametrize("law", [ff.Poisson, ff.Bernoulli, ff.Geometric])
def test_the_tiniest_means_keep_their_digits(law):
    """With so little queue a cycle starts empty, and the hitting-time theorem gives its end."""
    mean = mpmath.mpf(0.25)

    def probability(count, slots):
        if law is ff.Poisson:
            return mpmath.exp(-mean * slots) * (mean * slots) ** count / mpmath.factorial(count)
        if law is ff.Bernoulli:
            return mpmath.binomial(slots, count) * mean**count * (1 - mean) ** (slots - count)
        return (
            mpmath.binomial(slots + count - 1, count) * mean**count / (1 + mean) ** (slots + count)
        )

    green = red = 2000 if law is ff.Bernoulli else 3000
    with mpmath.workdps(40):
        left = sum(
            m * red * probability(green + m, green + m + red) / (green + m + red)
            for m in range(1, 400)
        )
    assert 1e-300 < left < 1e-100
    for stall in (0.0, 1e-200):
        found = ff.mean_overflow(
            ff.FCTL(law(0.25), green, red, stall=stall), method="contour", full_output=True
        )
        assert (
            abs(found.value - float((1 - mean) * left))
            <= found.error
            <= 1e-12 * found.value + 1e-300
        )


@pytest.mark.parametrize(
    "nobody",
    [ff.CompoundPoisson(0, [0, 0, 1]), ff.CompoundPoisson(3, [1]), ff.Empirical([1]), ff.fit(0, 2)],
    ids=repr,
)
@pytest.mark.parametrize("turning", [False, True])
def test_a_law_without_arrivals_has_no_variance_in_any_disguise(nobody, turning):
    some = ff.CompoundPoisson(0.27, [0.5, 0.5])
    for laws in ((nobody, some), (some, nobody)):
        plain = [ff.Poisson(0) if law is nobody else law for law in laws]
        model, same = (
            ff.FCTL(slot, 2, 3, stall=0.1, turning=turning, red_arrivals=red)
            for slot, red in (laws, plain)
        )
        for name, expected in naive.measures(same, 60).items():
            assert getattr(ff, name)(model) == pytest.approx(expected, rel=1e-12, abs=1e-300), name


def test_batches_whose_probabilities_all_underflow_change_nothing():
    rare = ff.CompoundPoisson(5e-324, [0, 0.3, 0.3, 0.4])
    some = ff.Poisson(5)
    found, expected = (
        ff.mean_overflow(ff.FCTL(law, 60, 3, red_arrivals=some)) for law in (rare, ff.Poisson(0))
    )
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("measure", MEASURES[:2])
def test_the_estimate_covers_the_rounding_beside_the_end_of_a_pgf(measure):
    law = ff.NegativeBinomial(6.339840007998876e-06, 6.661578879341299e-06)
    model = ff.FCTL(law, 21.572603155471096, 22.803038554272156)
    found = measure(model, method="contour", full_output=True)
    assert abs(found.value - precise_measures(model)[measure.__name__]) <= found.error
