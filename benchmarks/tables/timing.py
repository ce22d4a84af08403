"""The exact plan for the four lanes of Boon et al. (2022), against SciPy's optimiser."""

import math

import numpy as np
from scipy import integrate, optimize

import fastfctl as ff
from benchmarks.baselines import best_seconds

FOUR_LANES = [
    ff.Geometric(0.3),
    ff.Poisson(0.3),
    ff.NegativeBinomial(0.1, 0.4),
    ff.NegativeBinomial(0.1, 0.4),
]
MEANS = np.array([law.mean for law in FOUR_LANES])
VARIANCES = np.array([law.var for law in FOUR_LANES])
LOST_TIME = 5


def quad_overflow(mean, var, green, cycle):
    """`baselines.quad_contour` for a negative binomial law and part slots, through the saddle."""
    excess = var / mean - 1
    short = math.floor(green)
    share = green % 1
    radius = green * (1 + excess) / (cycle * mean + green * excess)

    def integrand(angle):
        z = radius * np.exp(1j * angle)
        base = 1 - excess * (z - 1)
        y = base ** (-mean / excess) if excess else np.exp(mean * (z - 1))
        longer = 1 - share + share / z
        phi = y**cycle / z**short * longer
        slope = cycle * mean * z / base - short - share / (z * longer)
        return ((y - z * mean) / (y - z) * phi / (phi - 1) * slope).real

    return integrate.quad(integrand, 0, np.pi, epsabs=0, epsrel=1e-10, limit=200)[0] / np.pi


def scipy_plan(cycle):
    """SLSQP from Webster's greens, with finite differences, to the tolerance of the integrals."""
    total = cycle - LOST_TIME
    return optimize.minimize(
        lambda greens: sum(
            quad_overflow(*lane, cycle) for lane in zip(MEANS, VARIANCES, greens, strict=True)
        ),
        MEANS / MEANS.sum() * total,
        method="SLSQP",
        bounds=[(1.001 * mean * cycle, total) for mean in MEANS],
        constraints=optimize.LinearConstraint(np.ones(4), total, total),
        options={"ftol": 1e-10},
    )


def exact_plan(cycle):
    return ff.allocate_green(FOUR_LANES, cycle, LOST_TIME)


def rings_row():
    flows = [140, 950, 70, 420, 90, 820, 130, 310]
    saturation_flows = [1770, 3540] * 4
    eight = best_seconds(
        lambda: ff.traffic.optimize(flows, saturation_flows, range(1, 9), rings="nema")
    )
    four = best_seconds(lambda: ff.traffic.optimize(flows, saturation_flows, list("abcdabcd")))
    what = "Eight phases in two rings: cost over the same groups in four phases"
    return what, f"{eight / four:.1f} times ({1000 * eight:.0f} ms)"


def rows():
    yield rings_row()
    # All five cycles of the paper's example, timed together.
    cycles = 30, 50, 100, 200, 500
    for cycle in cycles:
        ours = exact_plan(cycle).value
        theirs = scipy_plan(cycle).fun
        if not theirs * (1 - 1e-3) < ours < theirs * (1 + 1e-9):
            raise RuntimeError(
                f"the two plans for a cycle of {cycle} disagree: {ours} and {theirs}"
            )
    fast = best_seconds(lambda: [exact_plan(cycle) for cycle in cycles], 20) / len(cycles)
    slow = best_seconds(lambda: [scipy_plan(cycle) for cycle in cycles], 3) / len(cycles)
    yield (
        "Exact four-lane plan, against SLSQP over `quad_contour`-style integrals",
        f"{slow / fast:.0f} times ({fast * 1e3:.2f} ms against {slow * 1e3:.0f} ms a plan)",
    )
