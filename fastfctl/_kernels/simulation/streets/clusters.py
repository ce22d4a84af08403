"""The groups that must be played together, tick by tick.

A vehicle that takes a long link cannot matter at its end for many ticks. So each group may play a
*leap* of that many ticks on its own, while its state is in the processor's cache. This is the
lookahead of Chandy and Misra (1979). A link *ties* its two ends into one *cluster* if it is shorter
than a leap, or if it may fill up within this one and hold back its source.
"""

from typing import Any

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import traced
from fastfctl._kernels.records import Array
from fastfctl._kernels.simulation.replicas import Rows, largest
from fastfctl._kernels.simulation.streets.records import NONE, STATE, Block, Network, Run

# In ticks. A vehicle that leaves just after one leap must not be due within the next, though its
# arrival is rounded to the nearest tick.
LEAST_BEYOND_LEAP = 0.5


@traced(results=1)
def _most_on_link(block: Any, number: Any) -> Any:
    """The most vehicles that any replica has in a group's queue and on their way to it."""
    state = Rows(block.states[number], STATE)
    return largest(state.queue + state.travelling)


@kernel
def _root_of(clusters: Array, number: int) -> int:
    """The first group of this one's cluster. The way there is halved, as in any union-find."""
    while clusters[number].root != number:
        clusters[number].root = clusters[clusters[number].root].root
        number = clusters[number].root
    return number


@kernel
def find_clusters(network: Network, run: Run, block: Block) -> None:
    """Fill in `block.clusters` for the next leap."""
    clusters = block.clusters
    for number in range(len(clusters)):
        clusters[number].root = NONE
    for number in run.groups:
        clusters[number].root = number
        clusters[number].following = NONE
        clusters[number].most_on_link = _most_on_link(block, number) if run.is_peak else 0.0

    for source in run.groups:
        group = network.groups[source]
        for place in range(group.first_link, group.last_link):
            link = network.links[place]
            target = clusters[link.target]
            is_short = link.least_travel < network.leap + LEAST_BEYOND_LEAP
            may_fill = run.is_peak and target.most_on_link >= link.room - link.most_in_a_leap
            if target.root != NONE and (is_short or may_fill):
                one = _root_of(clusters, source)
                other = _root_of(clusters, link.target)
                clusters[max(one, other)].root = min(one, other)

    # From the last group back, so that each cluster is listed in the order of its groups.
    for place in range(len(run.groups) - 1, -1, -1):
        number = run.groups[place]
        root = _root_of(clusters, number)
        if root != number:
            clusters[number].following = clusters[root].following
            clusters[root].following = number
