"""What a simulation returns, and its estimates from the sums of independent replicas."""

from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.records import Floats
from fastfctl._util.validate import Real


class Estimate(NamedTuple):
    """A simulated mean and its standard error.

    Attributes
    ----------
    value : float or array
        The mean over all measured cycles.
    error : float or array
        Its standard error, from the spread between independent replicas.

    Examples
    --------
    >>> import fastfctl as ff
    >>> value, error = ff.simulate(ff.FCTL(ff.Poisson(0.4), 5, 5), 10_000).mean_delay
    >>> error < 0.1 * value
    True
    """

    value: Real
    error: Real


class _Means(NamedTuple):
    """The part of a `Simulation` that unpacks and compares as a tuple."""

    mean_overflow: Estimate
    mean_queue: Estimate
    mean_delay: Estimate


class Simulation(_Means):
    """The simulated means of one queue. It unpacks into the first three.

    Attributes
    ----------
    mean_overflow : Estimate
        The mean queue at the end of green.
    mean_queue : Estimate
        The mean queue over all slots.
    mean_delay : Estimate
        The mean delay of a vehicle, in slots. It is NaN where no vehicle came.
    mean_queue_by_slot : Estimate or None
        Arrays whose entry k, on the last axis, is the mean of a solution's ``queue(k)``: the queue
        k slots after the start of green. It needs a fixed cycle of at most 10,000 whole slots, and
        no `red_arrivals`. In an array of models NaN fills the places that a model does not have,
        and labels are dropped.

    Examples
    --------
    >>> import fastfctl as ff
    >>> simulated = ff.simulate(ff.FCTL(ff.Poisson(0.4), 3, 2), 100_000)
    >>> simulated.mean_overflow.value < simulated.mean_queue.value
    True
    >>> int(simulated.mean_queue_by_slot.value.argmin())
    3
    """

    mean_queue_by_slot: Estimate | None = None


def with_slots(simulation: Simulation, by_slot: Estimate | None) -> Simulation:
    """The same simulation, with its means by slot."""
    simulation.mean_queue_by_slot = by_slot
    return simulation


def ratio(numerators: Floats, denominators: Any, bias: Any = 0.0) -> Estimate:
    """The ratio of two sums over the replicas on the last axis, and its standard error.

    With n replicas and the residuals r = numerator - ratio·denominator, the delta method gives

        error² = n/(n - 1) · Σ r² / (Σ denominator)² + bias²
    """
    replicas = numerators.shape[-1]
    total = np.broadcast_to(denominators, numerators.shape).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.asarray(numerators.sum(axis=-1) / total)
        # Replicas that agree get an error of exactly zero, whatever the rounding of the ratio.
        residuals = numerators - value[..., None] * denominators
        residuals -= residuals[..., :1].copy()
        error = np.hypot(np.sqrt(replicas * residuals.var(axis=-1, ddof=1)) / total, bias)
    return Estimate(value, error) if value.ndim else Estimate(float(value), float(error))


def means_of(
    *, overflow: Floats, queued: Floats, arrived: Floats, cycles: int, slots: Any, bias: float
) -> Simulation:
    """The means of one queue from each replica's sums. The delay is by Little's law.

    `bias` is what the mean queue may still lack for having started empty.
    """
    arrivals_a_slot = arrived.mean() / np.mean(slots)
    return Simulation(
        mean_overflow=ratio(overflow, cycles, bias),
        mean_queue=ratio(queued, slots, bias),
        mean_delay=ratio(queued, arrived, bias / arrivals_a_slot if arrivals_a_slot else 0.0),
    )
