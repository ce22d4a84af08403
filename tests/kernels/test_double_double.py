"""Double-double arithmetic keeps its digits however the compiler fuses products into sums."""

import random
from fractions import Fraction

import mpmath
import numba
import numpy as np
import pytest

from fastfctl._kernels.compiler.simd import double_double, vectors
from fastfctl._kernels.compiler.simd.double_double import Pair
from fastfctl._kernels.compiler.simd.tracing import traced
from fastfctl._kernels.compiler.simd.vectors import Vector
from fastfctl._kernels.laws.factor import ENTRY, FACTOR
from fastfctl._kernels.laws.table import precise_log

# Each formula serves both pairs and fractions. None of them cancels.
FORMULAS = {
    "product": lambda a, b: a * b,
    "quotient": lambda a, b: a / b,
    "quotient of products": lambda a, b: (a * b) / (b * b),
    "Horner's rule": lambda a, b: ((a * b + a) * b + a) * b + a,
}


def factors_of(value):
    """The two factors, if the value is a plain product."""
    if isinstance(value, Vector) and getattr(value.value, "opname", None) == "fmul":
        return [Vector(operand) for operand in value.value.operands]
    return None


@pytest.fixture(params=["as this processor does", "everywhere"])
def fusion(request, monkeypatch):
    """Fuse each plain product into every sum that uses it, as LLVM may, and on aarch64 does."""
    if request.param != "everywhere":
        return
    plain_add = Vector.__add__

    def add(left, right):
        factors = factors_of(left)
        if factors:
            return vectors._intrinsic("fma", *factors, right)
        factors = factors_of(right)
        if factors:
            return vectors._intrinsic("fma", *factors, left)
        return plain_add(left, right)

    def negated(value):
        factors = factors_of(value)
        if factors:
            return Vector(vectors.builder().fneg(factors[0].value)) * factors[1]
        return Vector(vectors.builder().fneg(value.value))

    def subtract(left, right):
        is_float = vectors._element_of(left) == vectors.FLOAT
        return add(left, -right) if is_float else plain_subtract(left, right)

    plain_subtract = Vector.__sub__
    monkeypatch.setattr(Vector, "__add__", add)
    monkeypatch.setattr(Vector, "__sub__", subtract)
    monkeypatch.setattr(Vector, "__neg__", negated)


def compiled(formula):
    """A formula of two pairs as a function of two floats, with the kernels' flags and no cache."""
    on_floats = traced(2)(lambda a, b: formula(Pair(a), Pair(b)))
    return numba.njit(fastmath={"contract"}, error_model="numpy")(lambda a, b: on_floats(a, b))


def samples(low, high):
    generator = random.Random(1)
    return [(generator.uniform(low, high), generator.uniform(low, high)) for _ in range(200)]


@pytest.mark.usefixtures("fusion")
@pytest.mark.parametrize("name", FORMULAS)
def test_arithmetic_has_thirty_digits(name):
    function = compiled(FORMULAS[name])
    for a, b in samples(0.1, 10.0):
        exact = FORMULAS[name](Fraction(a), Fraction(b))
        assert abs(sum(map(Fraction, function(a, b))) / exact - 1) < 1e-30


@pytest.mark.usefixtures("fusion")
def test_the_logarithm_of_a_quotient_near_one():
    function = compiled(lambda a, b: double_double.log(a / b))
    with mpmath.workdps(50):
        for a, b in samples(1.0, 1.01):
            assert abs(mpmath.fsum(function(a, b)) - mpmath.log(mpmath.mpf(a) / b)) < 1e-22


def test_the_optimiser_leaves_a_rounded_product_explicit():
    function = compiled(lambda a, b: Pair(vectors.rounded_product(a.high, b.high)))
    assert function(0.1, 0.7) == (0.1 * 0.7, 0.0)
    (code,) = function.inspect_llvm().values()
    assert "@llvm.fma" in code
    assert " fmul " not in code


@pytest.mark.usefixtures("fusion")
def test_the_logarithm_of_a_tabulated_pgf_can_be_multiplied_by_a_long_cycle():
    """ln φ is this logarithm times the slots, and its error is a measure's relative error."""
    slots = 10_000
    table = [0.6, 0.3, 0.1]
    entries = np.zeros(len(table), ENTRY)
    entries["count"] = range(len(table))
    entries["weight"] = table
    factor = np.zeros(1, FACTOR)
    factor["end"] = len(table)
    formula = traced(2)(lambda factors, rows, z: precise_log(factors[0], rows, z - 1.0))
    function = numba.njit(fastmath={"contract"})(lambda factors, rows, z: formula(factors, rows, z))
    with mpmath.workdps(50):
        for z, _ in samples(1.0, 1.1):
            pgf = mpmath.fdot(table, [1, z, mpmath.mpf(z) ** 2]) / mpmath.fsum(table)
            error = mpmath.fsum(function(factor, entries, z)) - mpmath.log(pgf)
            assert slots * abs(error) < 1e-15
