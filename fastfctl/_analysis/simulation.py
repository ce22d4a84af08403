"""Simulation of any model or network, as a check that is independent of the solvers."""

import itertools
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, overload

import numpy as np

from fastfctl._kernels import simulation
from fastfctl._kernels.cycle.form import cycle_kinds, form_at
from fastfctl._kernels.laws.counts import pmf_of
from fastfctl._kernels.records import COLUMNS, GREEN, RED, Array, Floats
from fastfctl._kernels.simulation import (
    ARRIVED,
    ELAPSED,
    OVERFLOW,
    PHASE,
    QUEUED,
    STATE,
    Lane,
    Roads,
)
from fastfctl._models.network import Network
from fastfctl._models.pattern import trellis_of
from fastfctl._models.queues import FCTL, BulkQueue, Model
from fastfctl._util.errors import UnstableError
from fastfctl._util.labelled import plain_if_one
from fastfctl._util.validate import Real, require, whole

__all__ = ["simulate"]

BATCHES = 40
MAX_CYCLES = 1e12
# The slots in one call of a kernel, few enough for Ctrl-C.
_STRETCH = 4_000_000
# No uniform draw is smaller.
_UNSEEN = 1e-20

Player = Callable[[int, Floats], None]


class Estimate(NamedTuple):
    """A simulated mean and its standard error."""

    value: Real
    error: Real


class Simulation(NamedTuple):
    """The simulated means of one queue: at the end of green, over all slots, and of a vehicle's delay in slots."""

    mean_overflow: Estimate
    mean_queue: Estimate
    mean_delay: Estimate


@overload
def simulate(model_or_network: Model, cycles: int, seed: Any = 0) -> Simulation: ...
@overload
def simulate(
    model_or_network: Network, cycles: int, seed: Any = 0
) -> dict[Hashable, Simulation]: ...
def simulate(model_or_network: Any, cycles: int, seed: Any = 0) -> Any:
    """Play a model or a network slot by slot, from an empty start.

    Parameters
    ----------
    model_or_network : model or Network
        Every load must be below 1. A network may have loops. A model that holds arrays is played point by point.
    cycles : int
        The cycles that are measured, in 40 batches. A tenth as many are played first and dropped.
    seed : int, or what else `numpy.random.default_rng` takes

    Returns
    -------
    Simulation, or a dict of them by signal name
        `mean_overflow`, `mean_queue` and `mean_delay`, each with a `value` and its standard `error` by batch means.
        The delay is NaN where no vehicle came.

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
        f"model_or_network must be a model such as ff.FCTL, or an ff.Network, got {model_or_network!r}"
    )


def _simulate_model(model: Model, cycles: int, random: np.random.Generator) -> Simulation:
    model = plain_if_one(model)
    if model._deferred:
        return _simulate_labelled(model, cycles, random)
    load = model.load
    require(load == load, "the model's arguments", load, "be numbers")
    if np.any(load >= 1):
        raise UnstableError(
            f"the load is {np.max(load):.6g}, and a steady state needs less than 1: see ff.transient"
        )
    columns = np.array(
        [np.broadcast_to(column, model._shape) for column in model._columns()]
    ).reshape(COLUMNS, -1)
    found = np.empty((3, 2, columns.shape[1]))
    for point in range(columns.shape[1]):
        if not model._has_form:
            alone = Network(model.arrivals.cycle)
            alone.add_signal(0, max(columns[GREEN, point], 1), arrivals=model.arrivals)
            found[:, :, point] = _simulate_network(alone, cycles, random)[0]
        else:
            play = _lane_player(model, columns, point, random)
            found[:, :, point] = _summary(*_batches(play, cycles, 0, (4,)))
    shaped = found.reshape(3, 2, *model._shape)
    return Simulation(*(Estimate(*pair) for pair in (shaped if model._shape else shaped.tolist())))


def _simulate_labelled(model: Model, cycles: int, random: np.random.Generator) -> Simulation:
    from fastfctl._util.labelled import over_labels

    def fields(plain: Model) -> tuple[Real, ...]:
        estimates = _simulate_model(plain, cycles, random)
        return tuple(field for estimate in estimates for field in estimate)

    # Lazy blocks would draw from one generator in no fixed order, or each from a copy of it.
    found = over_labels(fields, model, lazy=False)
    return Simulation(*map(Estimate, found[::2], found[1::2]))


def _lane_player(model: Model, columns: Floats, point: int, random: np.random.Generator) -> Player:
    form = form_at(model._batch(columns), point)
    # The form drops the length of a red whose arrivals are replaced, but vehicles wait through it.
    kinds = (
        cycle_kinds(columns[GREEN, point], columns[RED, point])
        if isinstance(model, FCTL)
        else form.cycles
    )
    weights, greens, reds = kinds.T.copy()
    slot_law, red_law = (
        pmf_of(count, 1.0, _UNSEEN).cumsum() for count in (form.arrivals, form.extra)
    )
    bulk = isinstance(model, BulkQueue)
    lane = Lane(slot_law, red_law, weights.cumsum(), greens, reds, form.stall, model._variant)
    stretch, queue = math.ceil(_STRETCH / (4 if bulk else 4 + weights @ (greens + reds))), 0

    def play(cycles: int, totals: Floats) -> None:
        nonlocal queue
        for done in range(0, cycles, stretch):
            queue = simulation.play_lane(lane, min(stretch, cycles - done), queue, random, totals)

    return play


def _simulate_network(
    network: Network, cycles: int, random: np.random.Generator
) -> dict[Hashable, Simulation]:
    order, loop = network._sorted(instant=True)
    if loop:
        raise ValueError(
            f"the links {loop} form a loop that takes no time: give one of them a travel time"
        )
    network._check_stable()
    if not order:
        return {}
    roads = _roads(network, order)
    now, coming = np.zeros((len(order), 4), np.int64), np.zeros(roads.ring[-1], np.int64)
    now[:, PHASE], now[:, STATE] = (
        [-network.signals[name].start % network.cycle for name in order],
        -1,
    )
    stretch = math.ceil(_STRETCH / len(order))

    def play(cycles: int, totals: Floats) -> None:
        slots = cycles * network.cycle
        for done in range(0, slots, stretch):
            simulation.play_roads(roads, min(stretch, slots - done), now, coming, random, totals)

    # Long enough for a vehicle to reach the far end, through a red at every signal.
    filling = len(order) + len(coming) // network.cycle + 1
    totals, sizes = _batches(play, cycles, filling, (len(order), 4))
    found = {name: _summary(totals[:, row], sizes) for row, name in enumerate(order)}
    return {name: found[name] for name in network.signals}


def _offsets(lengths: Any) -> Array:
    return np.array([0, *itertools.accumulate(lengths)], np.int64)


def _cumulative(values: Floats, bounds: Array) -> Floats:
    """Running sums that start anew at each bound."""
    running = np.concatenate(([0.0], values.cumsum()))
    return running[1:] - running[bounds[:-1]].repeat(np.diff(bounds))


def _roads(network: Network, order: list[Hashable]) -> Roads:
    number = {name: row for row, name in enumerate(order)}
    signals = [network.signals[name] for name in order]
    entry, walks, states, laws = np.full(len(order), -1), [], 0, 0
    for row, signal in enumerate(signals):
        if signal.arrivals is not None:
            walk = trellis_of("arrivals", signal.arrivals, network.cycle)
            chance, tables = (
                _cumulative(walk.chance, walk.edge),
                _cumulative(walk.tables, walk.bound),
            )
            walks.append(
                (
                    np.diff(walk.edge),
                    walk.target + states,
                    chance,
                    walk.law + laws,
                    np.diff(walk.bound),
                    tables,
                )
            )
            entry[row], states, laws = states, states + len(walk.law), laws + len(walk.means)
    empty = [np.zeros(0, kind) for kind in (np.int64, np.int64, float, np.int64, np.int64, float)]
    degrees, target, chance, law, lengths, tables = map(
        np.concatenate, zip(empty, *walks, strict=True)
    )
    links = sorted(network.links, key=lambda link: number[link.source])
    numbered = np.array(
        [(number[link.source], number[link.target], link.travel) for link in links], np.int64
    )
    sources, towards, travel = numbered.reshape(-1, 3).T.copy()
    link = sources.searchsorted(np.arange(len(order) + 1))
    share = _cumulative(np.array([link.share for link in links]), link)
    longest = np.zeros(len(order), np.int64)
    np.maximum.at(longest, towards, travel)
    green = np.array([signal.green for signal in signals])
    outside = entry, _offsets(degrees), target, chance, law, _offsets(lengths), tables
    return Roads(
        network.cycle, green, *outside, link, towards, travel, share, _offsets(longest + 1)
    )


def _batches(
    play: Player, cycles: int, filling: int, shape: tuple[int, ...]
) -> tuple[Floats, Array]:
    """The totals of each batch after the warm-up, and its number of cycles."""
    count = min(BATCHES, cycles)
    sizes = np.diff(np.arange(count + 1) * cycles // count)
    totals = np.zeros((count, *shape))
    play(cycles // 10 + filling, np.zeros(shape))
    for size, batch in zip(sizes.tolist(), totals, strict=True):
        play(size, batch)
    return totals, sizes


def _summary(totals: Floats, sizes: Array) -> Simulation:
    queued = totals[:, QUEUED]
    return Simulation(
        _ratio(totals[:, OVERFLOW], sizes),
        _ratio(queued, totals[:, ELAPSED]),
        _ratio(queued, totals[:, ARRIVED]),
    )


def _ratio(top: Floats, bottom: Array) -> Estimate:
    """Σ top / Σ bottom over the batches, with the standard error of the delta method."""
    count, total = len(top), float(bottom.sum())
    if total == 0:
        return Estimate(math.nan, math.nan)
    value = float(top.sum()) / total
    if count == 1:
        return Estimate(value, math.inf)
    residual = top - value * bottom
    square = float(residual @ residual)
    # Batches too short to be independent hide error. Where that shows, widen as for a first-order autoregression.
    link = float(residual[1:] @ residual[:-1]) / square if square else 0.0
    widening = (1 + link) / (1 - link) if link > 2 / math.sqrt(count) else 1.0
    return Estimate(value, math.sqrt(widening * square * count / (count - 1)) / total)
