"""Simulation of any model or network, with standard errors by batch means.

It is an independent check on the solvers: `_kernels.simulation` has a slot rule of its own.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, overload

import numpy as np

from fastfctl._analysis.networks.network import Network
from fastfctl._analysis.networks.roads import roads_of
from fastfctl._kernels.cycle.form import cycle_kinds, form_at
from fastfctl._kernels.laws.counts import pmf_of
from fastfctl._kernels.records import (
    COLUMNS,
    CYCLE_GREEN,
    CYCLE_RED,
    CYCLE_WEIGHT,
    GREEN,
    RED,
    Array,
    Floats,
)
from fastfctl._kernels.simulation import (
    NO_STATE,
    SIGNAL_STATE,
    TOTALS,
    SimulatedQueue,
    run_network,
    run_queue,
)
from fastfctl._models.queues import FCTL, BulkQueue, Model
from fastfctl._util.errors import UnstableError
from fastfctl._util.labelled import over_labels, plain_if_one
from fastfctl._util.validate import Real, require, whole

__all__ = ["simulate"]

# Empirical: more batches steady the standard error, and longer ones are nearer to independent.
BATCHES = 40
# A chosen limit, past any run that could finish.
MAX_CYCLES = 1e12
# The slots in one call of a kernel. Empirical: few enough for Ctrl-C to act soon.
_SLOTS_A_CALL = 4_000_000
# A rough count of the work in a cycle beside its slots, in slots. It only sizes the calls.
_CYCLE_OVERHEAD = 4
# Uniform draws are multiples of 2⁻⁵³ ≈ 1e-16, so they cannot resolve a probability this small.
_NEGLIGIBLE_PROBABILITY = 1e-20

Seed = (
    int
    | np.integer
    | Sequence[int]
    | Array
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)

# Simulates some more cycles, and adds to an array of `TOTALS` with a row for each queue.
Runner = Callable[[int, Array], None]


class Estimate(NamedTuple):
    """A simulated mean and its standard error.

    Attributes
    ----------
    value : float or array
        The mean over all measured cycles.
    error : float or array
        Its standard error by batch means. It is infinite after a single cycle.

    Examples
    --------
    >>> import fastfctl as ff
    >>> value, error = ff.simulate(ff.FCTL(ff.Poisson(0.4), 5, 5), 10_000).mean_delay
    >>> error < 0.1 * value
    True
    """

    value: Real
    error: Real


class Simulation(NamedTuple):
    """The simulated means of one queue.

    Attributes
    ----------
    mean_overflow : Estimate
        The mean queue at the end of green.
    mean_queue : Estimate
        The mean queue over all slots.
    mean_delay : Estimate
        The mean delay of a vehicle, in slots. It is NaN where no vehicle came.

    Examples
    --------
    >>> import fastfctl as ff
    >>> simulated = ff.simulate(ff.FCTL(ff.Poisson(0.4), 5, 5), 10_000)
    >>> simulated.mean_overflow.value < simulated.mean_queue.value
    True
    """

    mean_overflow: Estimate
    mean_queue: Estimate
    mean_delay: Estimate


@overload
def simulate(model_or_network: Model, cycles: int, seed: Seed = 0) -> Simulation: ...
@overload
def simulate(
    model_or_network: Network, cycles: int, seed: Seed = 0
) -> dict[Hashable, Simulation]: ...
def simulate(
    model_or_network: Model | Network, cycles: int, seed: Seed = 0
) -> Simulation | dict[Hashable, Simulation]:
    """Simulate a model or a network slot by slot, from an empty start.

    The simulator has its own slot rule, so it is an independent check on the solvers.

    Parameters
    ----------
    model_or_network : model or Network
        Every load must be below 1. A network may have loops. A model that holds arrays is
        simulated point by point.
    cycles : int
        The cycles that are measured, in 40 batches. A tenth as many come first and are dropped.
    seed : int or numpy.random.Generator
        Anything that `numpy.random.default_rng` takes.

    Returns
    -------
    Simulation or dict
        The `mean_overflow`, `mean_queue` and `mean_delay`, each with a `value` and its standard
        `error`. A network gives a dict of these by signal name.

    Raises
    ------
    UnstableError
        If a load is 1 or more.
    ValueError
        If a network has a loop without any travel time.

    Examples
    --------
    >>> import fastfctl as ff
    >>> delay = ff.simulate(ff.FCTL(ff.Poisson(0.4), 5, 5), 100_000).mean_delay
    >>> abs(delay.value - 5.0634) < 4 * delay.error < 0.3
    True
    """
    cycles = whole("cycles", cycles, 1, MAX_CYCLES)
    try:
        random = np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"seed must be a whole number from 0 or a NumPy generator, got {seed!r}"
        ) from None
    if isinstance(model_or_network, Network):
        return _simulate_network(model_or_network, cycles, random)
    if isinstance(model_or_network, Model):
        return _simulate_model(model_or_network, cycles, random)
    raise TypeError(
        "model_or_network must be a model such as ff.FCTL, or an ff.Network, "
        f"got {model_or_network!r}"
    )


# Models


def _simulate_model(model: Model, cycles: int, random: np.random.Generator) -> Simulation:
    """Simulate each point of a model in turn, and give the estimates the model's shape."""
    model = plain_if_one(model)
    if model._deferred:
        return _simulate_labelled(model, cycles, random)
    load = model.load
    require(load == load, "the model's arguments", load, "be numbers")
    if np.any(load >= 1):
        raise UnstableError(
            f"the load is {np.max(load):.6g}, and a steady state needs less than 1: "
            "see ff.transient"
        )

    broadcast = [np.broadcast_to(column, model._array_shape) for column in model._columns()]
    columns = np.array(broadcast).reshape(COLUMNS, -1)
    points = columns.shape[1]
    fields = (len(Simulation._fields), len(Estimate._fields))
    found = np.empty((*fields, points))
    for point in range(points):
        found[:, :, point] = _simulate_point(model, columns, point, cycles, random)

    shaped = found.reshape(*fields, *model._array_shape)
    estimates = shaped if model._array_shape else shaped.tolist()
    return Simulation(*(Estimate(value, error) for value, error in estimates))


def _simulate_labelled(model: Model, cycles: int, random: np.random.Generator) -> Simulation:
    """Simulate a model of labelled arrays, and label the estimates like them."""

    def values_and_errors(plain: Model) -> tuple[Real, ...]:
        estimates = _simulate_model(plain, cycles, random)
        return tuple(field for estimate in estimates for field in estimate)

    # Lazy blocks would draw from one generator in no fixed order, or each from a copy of it.
    found = over_labels(values_and_errors, model, lazy=False)
    values = found[::2]
    errors = found[1::2]
    return Simulation(*map(Estimate, values, errors))


def _simulate_point(
    model: Model, columns: Floats, point: int, cycles: int, random: np.random.Generator
) -> Simulation:
    """Simulate one point of a model."""
    if not model._has_form:
        # Only the network's kernel can draw from a pattern.
        network = Network(model.arrivals.cycle)
        network.add_signal("only", max(columns[GREEN, point], 1), arrivals=model.arrivals)
        return _simulate_network(network, cycles, random)["only"]
    run = _queue_runner(model, columns, point, random)
    (simulation,) = _run_in_batches(run, cycles, queues=1)
    return simulation


def _queue_runner(model: Model, columns: Floats, point: int, random: np.random.Generator) -> Runner:
    """A function that simulates one point of a model, each time from where it stopped."""
    form = form_at(model._batch(columns), point)
    kinds = form.cycles
    if isinstance(model, FCTL):
        # The form drops the length of a red whose arrivals are replaced, but vehicles wait in it.
        kinds = cycle_kinds(columns[GREEN, point], columns[RED, point])
    weights = kinds[:, CYCLE_WEIGHT]
    simulated = SimulatedQueue(
        slot_cdf=pmf_of(form.arrivals, 1.0, _NEGLIGIBLE_PROBABILITY).cumsum(),
        red_cdf=pmf_of(form.extra, 1.0, _NEGLIGIBLE_PROBABILITY).cumsum(),
        kind_cdf=weights.cumsum(),
        greens=kinds[:, CYCLE_GREEN].copy(),
        reds=kinds[:, CYCLE_RED].copy(),
        stall=form.stall,
        variant=model._variant,
    )

    slots_a_cycle: float = _CYCLE_OVERHEAD
    if not isinstance(model, BulkQueue):
        slots_a_cycle += float(weights @ (simulated.greens + simulated.reds))
    cycles_a_call = math.ceil(_SLOTS_A_CALL / slots_a_cycle)
    queue = 0

    def run(cycles: int, totals: Array) -> None:
        nonlocal queue
        for done in range(0, cycles, cycles_a_call):
            queue = run_queue(simulated, min(cycles_a_call, cycles - done), queue, random, totals)

    return run


# Networks


def _simulate_network(
    network: Network, cycles: int, random: np.random.Generator
) -> dict[Hashable, Simulation]:
    """Simulate all signals of a network together."""
    order, loop = network._ordering(instant_only=True)
    if loop:
        raise ValueError(
            f"the links {loop} form a loop that takes no time: give one of them a travel time"
        )
    network._check_stable()
    if not order:
        return {}

    roads = roads_of(network, order)
    travelling = np.zeros(roads.ring[-1], np.int64)
    states = np.zeros(len(order), SIGNAL_STATE)
    states["slot"] = [-network.signals[name].start % network.cycle for name in order]
    states["hidden_state"] = NO_STATE
    slots_a_call = math.ceil(_SLOTS_A_CALL / len(order))

    def run(cycles: int, totals: Array) -> None:
        slots = cycles * network.cycle
        for done in range(0, slots, slots_a_call):
            run_network(roads, min(slots_a_call, slots - done), states, travelling, random, totals)

    # Long enough for a vehicle to reach the far end, through a red at every signal.
    cycles_to_fill = len(order) + len(travelling) // network.cycle + 1
    simulations = _run_in_batches(run, cycles, queues=len(order), extra_warm_up=cycles_to_fill)
    by_name = dict(zip(order, simulations, strict=True))
    return {name: by_name[name] for name in network.signals}


# Batch means


def _run_in_batches(
    run: Runner, cycles: int, *, queues: int, extra_warm_up: int = 0
) -> list[Simulation]:
    """Warm up, simulate the cycles in batches, and estimate the means of each queue."""
    run(cycles // 10 + extra_warm_up, np.zeros(queues, TOTALS))

    batches = min(BATCHES, cycles)
    sizes = np.diff(np.arange(batches + 1) * cycles // batches)
    totals = np.zeros((batches, queues), TOTALS)
    for size, of_batch in zip(sizes.tolist(), totals, strict=True):
        run(size, of_batch)
    return [_estimates(of_queue, sizes) for of_queue in totals.T]


def _estimates(totals: Array, sizes: Array) -> Simulation:
    """The means of one queue from the totals of its batches. The delay is by Little's law."""
    return Simulation(
        mean_overflow=_ratio(totals["overflow"], sizes),
        mean_queue=_ratio(totals["queued"], totals["elapsed"]),
        mean_delay=_ratio(totals["queued"], totals["arrived"]),
    )


def _ratio(numerators: Floats, denominators: Array) -> Estimate:
    """The ratio of two sums over the batches, with the standard error of the delta method.

    With n batches and the residuals r = numerator - ratio·denominator,

        error² = n/(n - 1) · Σ r² / (Σ denominator)²
    """
    batches = len(numerators)
    total = float(denominators.sum())
    if total == 0:
        return Estimate(math.nan, math.nan)
    value = float(numerators.sum()) / total
    if batches == 1:
        return Estimate(value, math.inf)

    residuals = numerators - value * denominators
    sum_of_squares = float(residuals @ residuals)
    correlation = 0.0
    if sum_of_squares:
        correlation = float(residuals[1:] @ residuals[:-1]) / sum_of_squares

    # Batches too short to be independent hide error. Where the correlation of neighbours passes
    # twice its own standard error 1/√n, widen the variance as for a first-order autoregression.
    widening = 1.0
    if correlation > 2 / math.sqrt(batches):
        widening = (1 + correlation) / (1 - correlation)
    return Estimate(value, math.sqrt(widening * sum_of_squares * batches / (batches - 1)) / total)
