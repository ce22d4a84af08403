"""A network laid out in the flat arrays that the simulator's kernel reads."""

import itertools
from collections.abc import Hashable, Iterable

import numpy as np

from fastfctl._kernels.records import Array, Floats
from fastfctl._kernels.simulation import NO_STATE, Roads
from fastfctl._models.network import NetworkLayout
from fastfctl._models.pattern import trellis_of


def roads_of(network: NetworkLayout, order: list[Hashable]) -> Roads:
    """The arrays of a network, with its signals numbered in the given order."""
    signals = [network.signals[name] for name in order]
    return Roads(
        cycle=network.cycle,
        green=np.array([signal.green for signal in signals]),
        **_outside_arrivals(network, order),
        **_links(network, order),
    )


def _outside_arrivals(network: NetworkLayout, order: list[Hashable]) -> dict[str, Array]:
    """The fields of `Roads` that hold the trellises of all outside arrivals, end to end."""
    entry = np.full(len(order), NO_STATE)
    edge_counts = []
    edge_targets = []
    edge_cdfs = []
    laws = []
    table_lengths = []
    count_cdfs = []

    states_before = 0
    laws_before = 0
    for row, name in enumerate(order):
        arrivals = network.signals[name].arrivals
        if arrivals is None:
            continue
        trellis = trellis_of("arrivals", arrivals, network.cycle)
        entry[row] = states_before
        edge_counts.append(np.diff(trellis.edge))
        edge_targets.append(trellis.target + states_before)
        edge_cdfs.append(_running_sums(trellis.probability, trellis.edge))
        laws.append(trellis.law + laws_before)
        table_lengths.append(np.diff(trellis.bound))
        count_cdfs.append(_running_sums(trellis.tables, trellis.bound))
        states_before += len(trellis.law)
        laws_before += len(trellis.means)

    return {
        "entry": entry,
        "first_edge": _bounds(_joined(edge_counts, np.int64)),
        "edge_target": _joined(edge_targets, np.int64),
        "edge_cdf": _joined(edge_cdfs, np.float64),
        "law": _joined(laws, np.int64),
        "first_count": _bounds(_joined(table_lengths, np.int64)),
        "count_cdf": _joined(count_cdfs, np.float64),
    }


def _links(network: NetworkLayout, order: list[Hashable]) -> dict[str, Array]:
    """The fields of `Roads` that hold the links, sorted by source, and the ring buffers."""
    row_of = {name: row for row, name in enumerate(order)}
    links = sorted(network.links, key=lambda link: row_of[link.source])
    sources = np.array([row_of[link.source] for link in links], np.int64)
    targets = np.array([row_of[link.target] for link in links], np.int64)
    travel = np.array([link.travel for link in links], np.int64)
    shares = np.array([link.share for link in links])
    first_link = sources.searchsorted(np.arange(len(order) + 1))

    longest_travel = np.zeros(len(order), np.int64)
    np.maximum.at(longest_travel, targets, travel)
    return {
        "first_link": first_link,
        "link_target": targets,
        "link_travel": travel,
        "link_cdf": _running_sums(shares, first_link),
        "ring": _bounds(longest_travel + 1),
    }


def _joined(parts: list[Array], dtype: type) -> Array:
    """Arrays end to end, of which there may be none."""
    return np.concatenate([np.zeros(0, dtype), *parts])


def _bounds(lengths: Iterable[int]) -> Array:
    """Where each of some consecutive segments starts, and where the last one ends."""
    return np.array([0, *itertools.accumulate(lengths)], np.int64)


def _running_sums(values: Floats, bounds: Array) -> Floats:
    """Cumulative sums that start again at each bound."""
    running = np.concatenate(([0.0], values.cumsum()))
    before_segment = running[bounds[:-1]].repeat(np.diff(bounds))
    return running[1:] - before_segment
