"""Simulation of any model or network, with standard errors from independent replicas.

It is an independent check on the solvers: `_kernels.simulation` has slot rules of its own.

by_cycles   One queue whose cycles differ from one another.
by_slots    Signals with a fixed cycle of whole slots, which `roads` lays out for the kernel.
settling    How long a warm-up must be.
blocks      The blocks of replicas, and their threads.
results     The estimates.
"""

from collections.abc import Hashable, Sequence
from typing import Any, overload

import numpy as np

from fastfctl._analysis.networks.network import Network
from fastfctl._analysis.simulation.by_cycles import passing_of, simulate_by_cycles
from fastfctl._analysis.simulation.by_slots import simulate_network, simulate_signal
from fastfctl._analysis.simulation.results import Estimate, Simulation, with_slots
from fastfctl._analysis.simulation.roads import SlotSignal
from fastfctl._kernels.records import Array
from fastfctl._models.laws import Bernoulli
from fastfctl._models.pattern import MAX_CYCLE
from fastfctl._models.queues import FCTL, Model
from fastfctl._util.errors import UnstableError
from fastfctl._util.labelled import over_labels, plain_if_one
from fastfctl._util.threads import thread_count
from fastfctl._util.validate import Real, require, whole

__all__ = ["Estimate", "Simulation", "simulate"]

# A chosen limit, past any run that could finish.
MAX_CYCLES = 1e12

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


@overload
def simulate(
    model_or_network: Model, cycles: int, seed: Seed = 0, *, threads: int | None = None
) -> Simulation: ...
@overload
def simulate(
    model_or_network: Network, cycles: int, seed: Seed = 0, *, threads: int | None = None
) -> dict[Hashable, Simulation]: ...
def simulate(
    model_or_network: Model | Network, cycles: int, seed: Seed = 0, *, threads: int | None = None
) -> Simulation | dict[Hashable, Simulation]:
    """Simulate the steady state of a model or a network, slot by slot.

    The simulator has its own slot rules, so it is an independent check on the solvers.

    Parameters
    ----------
    model_or_network : model or Network
        Every load must be below 1. A network may have loops. A model that holds arrays is
        simulated point by point.
    cycles : int
        The cycles that are measured. They are shared among 64 or more independent replicas, and
        rounded up to as many for each. Each replica first plays a warm-up that grows with the load.
    seed : int or numpy.random.Generator
        Anything that `numpy.random.default_rng` takes.
    threads : int, optional
        By default all cores that the process may use. The result does not depend on it.

    Returns
    -------
    Simulation or dict
        The `mean_overflow`, `mean_queue`, `mean_delay` and `mean_queue_by_slot`, each with a
        `value` and its standard `error`. A network gives a dict of these by signal name.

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
    threads = thread_count(threads)
    if isinstance(model_or_network, Network):
        return simulate_network(model_or_network, cycles, random, threads)
    if isinstance(model_or_network, Model):
        return _simulate_model(model_or_network, cycles, random, threads)
    raise TypeError(
        "model_or_network must be a model such as ff.FCTL, or an ff.Network, "
        f"got {model_or_network!r}"
    )


def _simulate_model(
    model: Model, cycles: int, random: np.random.Generator, threads: int
) -> Simulation:
    """Simulate each point of a model in turn, and give the estimates the model's shape."""
    model = plain_if_one(model)
    if model._deferred:
        return _simulate_labelled(model, cycles, random, threads)
    load = model.load
    require(load == load, "the model's arguments", load, "be numbers")
    if np.any(load >= 1):
        raise UnstableError(
            f"the load is {np.max(load):.6g}, and a steady state needs less than 1: "
            "see ff.transient"
        )

    shape = model._array_shape
    points = [
        _simulate_point(model._at(shape, index), cycles, random, threads)
        for index in range(np.size(load))
    ]
    if not shape:
        return points[0]
    fields = (len(Simulation._fields), len(Estimate._fields))
    found = np.moveaxis(np.array(points).reshape(*shape, *fields), (-2, -1), (0, 1))
    means = Simulation(*(Estimate(value, error) for value, error in found))
    return with_slots(means, _stacked([point.mean_queue_by_slot for point in points], shape))


def _stacked(by_slot: list[Estimate | None], shape: tuple[int, ...]) -> Estimate | None:
    """The means by slot of all points in one array, filled up with NaN."""
    slots = max((np.size(point.value) for point in by_slot if point), default=0)
    if not slots:
        return None
    stacked = np.full((len(Estimate._fields), len(by_slot), slots), np.nan)
    for index, point in enumerate(by_slot):
        if point:
            stacked[:, index, : np.size(point.value)] = point
    return Estimate(*stacked.reshape(-1, *shape, slots))


def _simulate_labelled(
    model: Model, cycles: int, random: np.random.Generator, threads: int
) -> Simulation:
    """Simulate a model of labelled arrays, and label the estimates like them."""
    simulations = []

    def values_and_errors(plain: Model) -> tuple[Real, ...]:
        simulations.append(_simulate_model(plain, cycles, random, threads))
        return tuple(field for estimate in simulations[-1] for field in estimate)

    # Lazy blocks would draw from one generator in no fixed order, or each from a copy of it.
    found = over_labels(values_and_errors, model, lazy=False)
    values = found[::2]
    errors = found[1::2]
    means = Simulation(*map(Estimate, values, errors))
    return with_slots(means, simulations[-1].mean_queue_by_slot)


def _simulate_point(
    model: Any, cycles: int, random: np.random.Generator, threads: int
) -> Simulation:
    """Simulate one model, slot by slot if all its cycles have the same slots."""
    if isinstance(model, FCTL) and _has_whole_slots(model):
        return simulate_signal(_as_signal(model), False, cycles, random, threads)
    if model._has_form:
        return simulate_by_cycles(model, cycles, random, threads)
    signal = SlotSignal(model.arrivals, model.service)
    return simulate_signal(signal, model.turning, cycles, random, threads)


def _has_whole_slots(model: FCTL) -> bool:
    """Whether the cycle is a short list of slots, each with arrivals of its own."""
    if not model._has_form:
        return True
    is_whole = model.green % 1 == 0 and model.red % 1 == 0
    return bool(is_whole and model.green + model.red <= MAX_CYCLE and model.red_arrivals is None)


def _as_signal(model: Any) -> SlotSignal:
    """The slots of an `FCTL` of whole slots."""
    in_green = Bernoulli(1 - model.stall) if model.stall else 1
    service = [in_green] * round(model.green) + [0] * round(model.red)
    has_own_rule = model.stall or model.turning
    return SlotSignal(model.arrivals, service, passing=passing_of(model) if has_own_rule else 0.0)
