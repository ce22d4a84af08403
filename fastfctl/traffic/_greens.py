"""Lane groups that have any greens in their cycle, each with its own saturation flow."""

from typing import NamedTuple


class Green(NamedTuple):
    """A time in which a lane group is served. It may run over the end of the cycle.

    Attributes
    ----------
    start, length
        Seconds. The green is the effective one.
    saturation_flow
        The vehicles an hour that leave a standing queue.
    on_red
        Whether it is a turn on red, in which every vehicle waits for a chance to leave.
    """

    start: float
    length: float
    saturation_flow: float
    on_red: bool = False
