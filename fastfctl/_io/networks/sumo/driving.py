"""How SUMO's drivers discharge a queue and travel, with its default car-following model.

The numbers are fitted to SUMO 1.28 on made-up roads. Those of the queue come from saturated greens
of two lengths, at 30 to 70 km/h, straight and turning, for two lengths of car.
"""

import math

from fastfctl._io.networks.sumo.demand import Kind

# A queue leaves at a headway of tau + _HESITATION + _SLOWNESS·spacing/speed, within 3%.
_HESITATION = 0.15
_SLOWNESS = 1.47

# In m/s. A turn with a lower limit than this is so short that it slows a queue no further.
SLOWEST_TURN = 7.7

# The seconds of a yellow that vehicles still use.
YELLOW_USED = 1.0

# With 3 s of yellow a green loses 0.29 s for each m/s of the speed. All but the 2 s of that yellow
# fall at its start.
_LOSS_BY_SPEED = 0.29
_UNUSED_YELLOW = 2.0

# The turning vehicles that wait within the junction and leave when their green ends.
SNEAKERS = 1.0

# The gap that a driver from a side road needs, less the headway of the foes, in seconds: to join
# their road, and to cross it. Both are fitted to saturated side roads, against 200 to 1,000
# vehicles an hour on each of one and two lanes.
GAP_TO_JOIN = 5.5
GAP_TO_CROSS = 2.1

# The least share of its saturation flow that a side road gets. A choice: drivers force their way.
FORCED_GAPS = 0.02

# The seconds that a vehicle which has stopped still loses past the stop line, as it speeds up.
STOP_DELAY = 1.9

# A lane that others share uses this much of the gaps, since it must start up after each turner.
_GAP_USE_IF_SHARED = 0.6

# A platoon's *pace* is its time over that at the speed limit. It starts at the first of these. As
# slow drivers gather followers, over about _SETTLING metres, it tends to the second where nobody
# can overtake, and to the third elsewhere. Platoons spread by a share of their time. All five are
# fitted to the delay by offset, on roads of one and two lanes with signals 200 to 700 m apart.
_FIRST_PACE = 1.2
_PACE_ON_ONE_LANE = 1.4
_PACE = 1.28
_SETTLING = 400.0
SPREAD_SHARE = 0.17


def headway(kind: Kind, speed: float) -> float:
    """The seconds between vehicles that leave a queue, under a limit in m/s."""
    return kind.reaction + _HESITATION + _SLOWNESS * kind.spacing / speed


def start_up(speed: float) -> float:
    """The seconds that the start of a green loses, to the nearest half."""
    return max(round(2 * (_LOSS_BY_SPEED * speed - _UNUSED_YELLOW)) / 2, 0.0)


def gap_use(waiting: float) -> float:
    """The share of the gaps that turners use, in a lane of whose vehicles they are this share."""
    return _GAP_USE_IF_SHARED + (1 - _GAP_USE_IF_SHARED) * waiting


def travel(time: float, on_one_lane: float, length: float) -> float:
    """A platoon's seconds between two stop lines that are `length` metres apart.

    The way takes `time` at the speed limit, and `on_one_lane` of that has no room to overtake.
    """
    settled = _PACE_ON_ONE_LANE * on_one_lane + _PACE * (time - on_one_lane)
    return settled + (_FIRST_PACE * time - settled) * math.exp(-length / _SETTLING)
