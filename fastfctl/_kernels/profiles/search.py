"""The local search for the timing of one controller, with all the others as they are."""

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.profiles.groups import cost_of
from fastfctl._kernels.profiles.records import Neighbourhood, Network, State
from fastfctl._kernels.records import Array, Floats

# The seconds of a move. Long ones come first, and get over the dips that platoons make.
_STEPS = (8.0, 3.0, 1.0)

# A move must save this share of the cost, which is far less than the model is right to.
_LEAST_GAIN = 1e-4

# A chosen limit on the rounds of one step.
_MOST_ROUNDS = 12

# Room for the rounding of lengths, in seconds.
_ROUNDING = 1e-9


@kernel
def costs_by_start(
    network: Network, state: State, controller: int, near: Neighbourhood, costs: Floats
) -> None:
    """Fill in the cost for each whole second by which the controller might start later."""
    start = state.starts[controller]
    # The last one leaves the profiles as they were.
    for shift in range(len(costs) - 1, -1, -1):
        state.starts[controller] = start + shift
        costs[shift] = cost_of(network, state, near.order, near.counted)


@kernel
def _move(state: State, controller: int, giver: int, taker: int, step: float, shift: float) -> None:
    """Pass seconds from one interval to another, and start the cycle `shift` seconds later."""
    state.lengths[giver] -= step
    state.lengths[taker] += step
    state.starts[controller] += shift


@kernel
def _while_it_pays(
    network: Network,
    state: State,
    controller: int,
    near: Neighbourhood,
    move: tuple[int, int, float, float],
    least: float,
    cost: float,
) -> float:
    """Repeat a `_move` while it lowers the cost and leaves the giver `least`. Returns the cost."""
    giver, taker, step, shift = move
    while state.lengths[giver] - step >= least - _ROUNDING:
        _move(state, controller, giver, taker, step, shift)
        tried = cost_of(network, state, near.order, near.counted)
        if not tried < cost * (1.0 - _LEAST_GAIN):
            _move(state, controller, giver, taker, -step, -shift)
            break
        cost = tried
    return cost


@kernel
def improve(
    network: Network,
    state: State,
    controller: int,
    near: Neighbourhood,
    free: Array,
    least: Floats,
    may_shift: bool,
) -> float:
    """Move the switches of one controller while that pays, and return the cost.

    `free` are the places of the intervals that may change, and `least` has the shortest length of
    each of its intervals. Passing seconds from one to another moves the switches between the two.
    With `may_shift` all the other switches may move instead, or the whole cycle.
    """
    first = network.first_intervals[controller]
    cost = cost_of(network, state, near.order, near.counted)
    for step in _STEPS:
        for _ in range(_MOST_ROUNDS):
            before = cost
            for giver in free:
                for taker in free:
                    if giver == taker:
                        continue
                    other_side = step if giver < taker else -step
                    for side in range(2 if may_shift else 1):
                        move = first + giver, first + taker, step, side * other_side
                        cost = _while_it_pays(
                            network, state, controller, near, move, least[giver], cost
                        )
            for side in range(2 if may_shift else 0):
                move = first, first, 0.0, step * (2 * side - 1)
                cost = _while_it_pays(network, state, controller, near, move, least[0] - 1.0, cost)
            if cost == before:
                break
    return cost_of(network, state, near.order, near.counted)
