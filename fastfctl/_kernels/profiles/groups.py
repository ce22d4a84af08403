"""The profiles and the cost of one lane group, from the profiles of the groups that feed it."""

import math

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.profiles.records import MOST_BINS, Network, State
from fastfctl._kernels.records import Array, Floats

# In seconds: the gap that a turning vehicle needs, less the headway of its foes. Fitted to the
# saturated left turns of SUMO's default car, against random traffic on one and two lanes.
_GAP = 4.0

# Miller's (1968) mean overflow is exp(-_MILLER·√n·(1 - x)/x)/(2·(1 - x)), at a load x and a
# capacity of n vehicles a cycle.
_MILLER = 1.33

# A signal at load x leaves 1 - _FILTERING·x^_FILTERING_POWER of the variance of its arrivals. This
# is equation 19-6 of the Highway Capacity Manual (2016).
_FILTERING = 0.91
_FILTERING_POWER = 2.68

# A vehicle that finds no room counts as so many more in the queue, for those that it holds up. A
# choice: it makes spillback dearer than delay, and leaves it possible where nothing avoids it.
_SPILLBACK = 3.0

# Cycles that differ by less than this are equal, and a capacity is at least this.
_TINY = 1e-6


@kernel
def bins_of(cycle: float) -> int:
    """The bins of a profile."""
    return max(min(int(cycle + 0.5), MOST_BINS), 1)


@kernel
def keep_time(one: float, other: float) -> bool:
    """Whether two cycles repeat together: they are equal, or one is half the other."""
    short = min(one, other)
    long = max(one, other)
    if long - short < _TINY:
        return True
    return abs(long - 2.0 * short) < _TINY and bins_of(long) == 2 * bins_of(short)


@kernel
def gaps_between(flow: float, saturation_flow: float, gap: float) -> float:
    """The rate at which turning vehicles find gaps in one stream, over their saturation flow.

    This is Tanner's (1962) form: foes at a flow q are bunched for a share q/s of the time, and
    otherwise leave a gap that is long enough with the probability exp(-q·gap).
    """
    if flow == 0.0:
        return 1.0
    return max(1.0 - flow / saturation_flow, 0.0) * math.exp(-flow * gap)


@kernel
def _chance_to_fill(back: float, overflow: float, room: float) -> float:
    """The chance that a queue fills its room, from the back of the fluid and the mean overflow.

    The vehicles that join are taken to be Poisson, and the whole to be normal, with the
    usual correction of half a vehicle.
    """
    deviation = math.sqrt(back + overflow * overflow + _TINY)
    return 0.5 * math.erfc((room - 0.5 - back - overflow) / (deviation * math.sqrt(2.0)))


@kernel
def _share_of_gaps(network: Network, state: State, number: int, bin: int, width: float) -> float:
    """The rate at which a group finds its way free in one bin, over its saturation flow."""
    group = network.groups[number]
    free = 1.0
    for place in range(group.first_foe, group.end_foe):
        foe = network.foes[place]
        crossing = foe.share * state.departures[foe.group, bin] / width
        free *= gaps_between(crossing, network.groups[foe.group].saturation_flow, _GAP)
    blocked = 0.0
    for place in range(group.first_blocker, group.end_blocker):
        blocker = network.blockers[place]
        back = state.backs[blocker.group, bin]
        overflow = state.results[blocker.group].overflow
        blocked += blocker.share * _chance_to_fill(back, overflow, blocker.room)
    return free * max(1.0 - blocked, 0.0)


@kernel
def _fill_service(
    network: Network, state: State, number: int, bins: int, width: float
) -> tuple[float, float]:
    """Fill in what a standing queue discharges in each bin. Returns a cycle's mean and variance.

    Where a share p waits for gaps that come at g times the saturation flow, the lane is free and
    blocked in turns, and in the long run its mean headway is 1 - p + p/g of the usual one. It
    starts free, and forgets that by the factor exp(-f) with each usual headway, where f is
    p + g·(1 - p). If it is free for a share q of the time, a headway adds q·(1 - q)·(2/f - 1) to
    the variance, as for any chain of two states.

    Short lanes discharge in full only until their flare is empty, and then what the road brings.
    """
    group = network.groups[number]
    service = state.service[number]
    for bin in range(bins):
        service[bin] = 0.0

    first = network.first_intervals[group.controller]
    capacity = 0.0
    variance = 0.0
    start = 0.0
    still_free = 0.0
    in_flare = 0.0
    for interval in range(first, network.first_intervals[group.controller + 1]):
        rule = network.rules[group.first_rule + interval - first]
        end = start + state.lengths[interval] / width
        still_free = 1.0 if rule.is_fresh else still_free
        in_flare = group.flare if rule.follows_red else in_flare
        end_bin = min(int(math.ceil(end)), bins) if rule.rate > 0.0 else 0
        for bin in range(int(start), end_bin):
            seconds = width * (min(end, bin + 1.0) - max(start, float(bin)))
            served = rule.rate * seconds
            if rule.waiting > 0.0:
                gaps = rule.gap_use * _share_of_gaps(network, state, number, bin, width)
                forgetting = rule.waiting + (1.0 - rule.waiting) * gaps
                in_long_run = gaps / forgetting
                forgotten = still_free * -math.expm1(-forgetting * served)
                still_free -= forgotten
                bunching = (2.0 / forgetting - 1.0) * (1.0 - still_free)
                variance += served * in_long_run * (1.0 - in_long_run) * bunching
                early = (1.0 - rule.waiting) * (1.0 - in_long_run) * forgotten / forgetting
                served = served * in_long_run + early
            fed = group.feed_share * rule.rate * seconds
            from_flare = min(max(served - fed, 0.0), in_flare)
            in_flare -= from_flare
            served = min(served, fed + from_flare)
            service[bin] += served
            capacity += served
        start = end
    return max(capacity, _TINY), variance


@kernel
def _add_platoon(arrivals: Floats, left: Floats, share: float, shift: float, spread: float) -> None:
    """Add a share of the profile `left`, which is `shift` bins later and then spread out.

    The spreading is Robertson's: a geometric delay with a mean of `spread` bins. A first round from
    nothing shows what the smoothed profile must start with, in order to repeat.
    """
    count = len(left)
    kept = spread / (1.0 + spread)
    smoothed = 0.0
    for bin in range(count):
        smoothed = kept * smoothed + (1.0 - kept) * left[bin]
    smoothed /= 1.0 - kept**count

    whole = math.floor(shift)
    late = shift - whole
    source = 0
    target = int(whole) % len(arrivals)
    for _ in range(len(arrivals)):
        earlier = smoothed
        smoothed = kept * smoothed + (1.0 - kept) * left[source]
        arrivals[target] += share * (smoothed + late * (earlier - smoothed))
        source = source + 1 if source + 1 < count else 0
        target = target + 1 if target + 1 < len(arrivals) else 0


@kernel
def _fill_arrivals(network: Network, state: State, number: int) -> tuple[int, float, float]:
    """Fill in the arrivals. Returns the cycles that they cover, their mean flow and its variance.

    They cover two cycles where a feeder has twice the cycle. One with an unrelated cycle drifts
    against this one, so that its vehicles come evenly.
    """
    group = network.groups[number]
    cycle = state.cycles[group.controller]
    bins = bins_of(cycle)
    width = cycle / bins

    repeats = 1
    flow = group.outside
    even_flow = group.outside
    variance = group.outside * group.dispersion
    for place in range(group.first_link, group.end_link):
        link = network.links[place]
        source = state.results[link.source]
        brought = link.share * source.passed_on
        flow += brought
        variance += brought * (1.0 + link.share * (source.dispersion - 1.0))
        upstream = state.cycles[network.groups[link.source].controller]
        if not keep_time(cycle, upstream):
            even_flow += brought
        elif upstream > 1.5 * cycle:
            repeats = 2

    arrivals = state.arrivals[: repeats * bins]
    for bin in range(len(arrivals)):
        arrivals[bin] = even_flow * width
    for place in range(group.first_link, group.end_link):
        link = network.links[place]
        feeder = network.groups[link.source].controller
        if keep_time(cycle, state.cycles[feeder]):
            left = state.departures[link.source, : bins_of(state.cycles[feeder])]
            shift = link.least_travel + state.starts[feeder] - state.starts[group.controller]
            _add_platoon(arrivals, left, link.share, shift / width, link.spread / width)
    return repeats, flow, variance


@kernel
def _fluid_queue(
    state: State, number: int, bins: int, repeats: int, served_share: float
) -> tuple[float, float, float]:
    """Fill in the departures and backs. Returns the mean queue, its back, and a cycle's stops.

    Only `served_share` of the arrivals count, so the queue repeats itself after one round.
    """
    service = state.service[number]
    departures = state.departures[number]
    backs = state.backs[number]
    queue = 0.0
    joined = 0.0
    for repeat in range(repeats):
        for bin in range(bins):
            arriving = served_share * state.arrivals[repeat * bins + bin]
            queue = max(queue + arriving - service[bin], 0.0)
            joined = joined + arriving if queue > 0.0 else 0.0
            departures[bin] = 0.0
            backs[bin] = 0.0

    area = 0.0
    stops = 0.0
    back = 0.0
    for repeat in range(repeats):
        for bin in range(bins):
            arriving = served_share * state.arrivals[repeat * bins + bin]
            leaving = min(queue + arriving, service[bin])
            queue += arriving - leaving
            joined = joined + arriving if queue > 0.0 else 0.0
            departures[bin] += leaving / repeats
            backs[bin] += joined / repeats
            area += queue
            stops += min(arriving, queue)
            back = max(back, joined)
    return area / (repeats * bins), back, stops / repeats


@kernel
def _mean_overflow(load: float, capacity: float, cycles: float, dispersion: float) -> float:
    """The mean queue that greens leave over some cycles from empty, at any load.

    This is the coordinate transformation of Kimber and Hollis (1979), which bends the steady queue
    k/(1 - x) into the growing one of an overload. With N the capacity of all the cycles it is

        N/4·[x - 1 + √((x - 1)² + 8k/N)]
    """
    if load <= 0.0:
        return 0.0
    margin = math.sqrt(capacity / dispersion) * max(1.0 - load, 0.0) / load
    k = 0.5 * dispersion * max(load, 1.0) * math.exp(-_MILLER * margin)
    total = capacity * cycles
    return 0.25 * total * (load - 1.0 + math.sqrt((load - 1.0) ** 2 + 8.0 * k / total))


@kernel
def _mean_excess(mean: float, variance: float, room: float) -> float:
    """The mean by which a normal queue passes its room."""
    if room == math.inf or variance <= 0.0:
        return 0.0
    deviation = math.sqrt(variance)
    z = (mean - room) / deviation
    beyond = 0.5 * math.erfc(-z / math.sqrt(2.0))
    return deviation * (z * beyond + math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi))


@kernel
def _work_out(network: Network, state: State, number: int) -> None:
    """Bring the profiles and the results of one group up to date."""
    group = network.groups[number]
    cycle = state.cycles[group.controller]
    bins = bins_of(cycle)
    capacity, of_service = _fill_service(network, state, number, bins, cycle / bins)
    repeats, flow, variance = _fill_arrivals(network, state, number)
    load = flow * cycle / capacity
    dispersion = max(variance / flow, _TINY) if flow > 0.0 else 1.0
    served_share = 1.0 / max(load, 1.0)

    mean_queue, back, stops = _fluid_queue(state, number, bins, repeats, served_share)
    of_both = dispersion + of_service / capacity
    overflow = _mean_overflow(load, capacity, network.horizon / cycle, of_both)
    # The overflow is about exponential, so its deviation is its mean.
    spilled = _mean_excess(back + overflow, back * dispersion + overflow * overflow, group.room)

    result = state.results[number]
    result.passed_on = flow * served_share
    result.dispersion = dispersion * (1.0 - _FILTERING * min(load, 1.0) ** _FILTERING_POWER)
    # The same margin in Miller's formula, but at most half a deviation of the service less.
    margin = capacity * max(1.0 - load, 0.0)
    lost = min(margin * (1.0 - math.sqrt(dispersion / of_both)), 0.5 * math.sqrt(of_service))
    result.dependable = 1.0 - min(lost / capacity, 0.5)
    result.overflow = overflow
    result.cost = mean_queue + overflow + _SPILLBACK * spilled + group.stop_delay * stops / cycle


@kernel
def cost_of(network: Network, state: State, order: Array, counted: Array) -> float:
    """Work out some groups in this order, and return the cost of those that are `counted`."""
    for number in order:
        _work_out(network, state, number)
    cost = 0.0
    for number in counted:
        cost += state.results[number].cost
    return cost
