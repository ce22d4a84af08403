"""Share a cycle between four lanes with SciPy's optimiser and the gradient of the mean delay."""

import numpy as np
from scipy import optimize

import fastfctl as ff

MEANS = np.array([0.3, 0.3, 0.1, 0.1])
VARIANCES = np.array([0.39, 0.3, 0.4, 0.4])
CYCLE = 100
LOST_TIME = 5


def delay_and_gradient(greens):
    """The mean delay of any vehicle, and its gradient. A slot more of green is one less of red."""
    lanes = ff.gradient(ff.mean_delay, ff.FCTL(ff.fit(MEANS, VARIANCES), greens, CYCLE - greens))
    shares = MEANS / MEANS.sum()
    return shares @ lanes.value, shares * (lanes.d_green - lanes.d_red)


total = CYCLE - LOST_TIME
found = optimize.minimize(
    delay_and_gradient,
    MEANS / MEANS.sum() * total,
    jac=True,
    method="SLSQP",
    # Below a load of 1, where the delay is finite.
    bounds=[(1.01 * mean * CYCLE, total) for mean in MEANS],
    constraints=optimize.LinearConstraint(np.ones(len(MEANS)), total, total),
    options={"ftol": 1e-10},
)
print(f"SLSQP           greens {found.x.round(2)}  mean delay {found.fun:.6f} slots")

# A local search can stop at the wrong kink. This one is global.
plan = ff.allocate_green(list(map(ff.fit, MEANS, VARIANCES)), CYCLE, LOST_TIME, objective="delay")
print(f"allocate_green  greens {plan.green.round(2)}  mean delay {plan.value:.6f} slots")
