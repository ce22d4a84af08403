"""Sends each vehicle that leaves a group along a link.

Few replicas have a departure in any one tick, so this goes vehicle by vehicle. The n-th vehicle to
leave a group takes the same link in the same time, whatever the lights do.
"""

from typing import Any

from llvmlite import ir

from fastfctl._kernels.compiler.simd.tracing import Variable, as_long_as, each, when
from fastfctl._kernels.compiler.simd.vectors import (
    FLOAT,
    Vector,
    bits_of,
    builder,
    from_bits,
    integer,
    maximum,
    where,
)
from fastfctl._kernels.simulation.draws import STEP_OF_KEY, scrambled, uniform_in
from fastfctl._kernels.simulation.replicas import REPLICAS, Rows, each_replica, flags_of, read
from fastfctl._kernels.simulation.streets.records import STATE

# The values of `Network.exponentials`, as a power of two.
EXPONENTIAL_BITS = 12

# The share of its chances at which a vehicle edges into a full link. It is a choice: small enough
# to leave the link full, and large enough that a loop of full links does not lock for good.
EDGING_IN = 0.05

_COUNT = ir.IntType(16)


def row_on_ring(block: Any, owner: Any, tick: Any) -> Any:
    """The counts of the vehicles that are due at a tick, at a group or at the target of a link."""
    return block.rings.after((owner.ring + (tick & owner.ring_mask)) * REPLICAS)


def take_due(block: Any, group: Any, clock: Any) -> Any:
    """Take the vehicles that reach a group at this tick off its ring."""
    counts = ir.VectorType(_COUNT, REPLICAS)
    address = builder().bitcast(row_on_ring(block, group, clock).pointer, counts.as_pointer())
    due = builder().load(address, align=2)
    builder().store(counts(None), address, align=2)
    return Vector(builder().uitofp(due, ir.VectorType(FLOAT, REPLICAS)))


def _put_on_ring(block: Any, link: Any, tick: Any, replica: Any) -> None:
    """Let one more vehicle reach a link's target at this tick."""
    address = row_on_ring(block, link, tick).after(replica).pointer
    builder().store(builder().add(builder().load(address), _COUNT(1)), address)


def _chosen_link(network: Any, group: Any, level: Any) -> Any:
    """The link for a uniform draw. Counting, unlike searching, needs no branch that is random."""
    number = Variable(group.first_link)
    with each(group.first_link, group.last_link) as earlier:
        number.value += where(level >= network.links[earlier].shares_so_far, 1, 0)
    return network.links[number.value]


def _enters(block: Any, link: Any, replica: Any, level: Any) -> Any:
    """Whether a link has room for a vehicle, which is then counted on it.

    A link is full if it has a queue, and that and the vehicles on their way to it fill the room.
    """
    target = Rows(block.states[link.target], STATE).rows
    queue = target["queue"][replica]
    travelling = target["travelling"][replica]
    enters = (queue == 0.0) | (queue + travelling < link.room) | (level < EDGING_IN)
    target["travelling"][replica] = travelling + where(enters, 1.0, 0.0)
    return enters


def send(
    network: Any, run: Any, block: Any, number: Any, clock: Any, leaving: Any, times: Any
) -> Any:
    """Send `leaving` vehicles of each replica on, and return how many could go.

    `times` is when the first one leaves, the time to each next one, and the width of a uniform
    time that is added. A vehicle that is held back keeps its link, and holds back all behind it.
    """
    group = network.groups[number]
    first_time, headway, width = times
    keys = Rows(block.states[number], STATE).rows["route"]
    counts = block.leaving[0]
    first_times = block.leaving[1]
    sent = Variable(leaving)

    replicas = where(group.last_link > group.first_link, flags_of(leaving > 0.0), 0)
    with when(replicas != 0):
        counts[0] = leaving
        first_times[0] = first_time
        with each_replica(replicas) as replica:
            gone = Variable(0.0)
            with as_long_as(lambda: gone.value < counts[replica]):
                key = bits_of(keys[replica]) + STEP_OF_KEY
                bits = scrambled(key)
                link = _chosen_link(network, group, uniform_in(bits, 32, 32))
                goes = Variable(True)
                with when(run.is_peak):
                    level = uniform_in(scrambled(bits + clock), 0, 32)
                    goes.value = _enters(block, link, replica, level * group.can_be_held)

                with when(goes.value):
                    time = first_times[replica] + gone.value * headway
                    time += width * uniform_in(bits, 16, 16) + link.least_travel
                    time += link.spread * network.exponentials[bits & (2**EXPONENTIAL_BITS - 1)]
                    _put_on_ring(block, link, maximum(integer(time + 0.5), clock + 1), replica)
                    keys[replica] = from_bits(key)
                    gone.value += 1.0
                with when(~goes.value):
                    counts[replica] = gone.value
                    block.lights[number].refusals += block.lights[number].is_recording
        with when(run.is_peak):
            sent.value = read(counts)
    return sent.value
