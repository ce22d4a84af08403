"""The columns of a table of lane groups, under the names and units that engineers give them."""

import math

from fastfctl._io.tables.field import Field, Unit, listed

_VEHICLES = listed("veh, vehs, vehicles, v, pcu, pce, pc")
_HOUR = listed("h, hr, hour, per h, per hr, per hour, ph, h-1")
_MINUTES = listed("min, mins, minute, minutes")
_LANE = listed("ln, lane, l, pl, per lane, per ln, a lane")
_PERCENT = listed("%, percent, pct")

SECONDS = listed("s, sec, secs, second, seconds")
VEHICLES_AN_HOUR = (
    *(f"{what}/{hour}" for what in _VEHICLES for hour in _HOUR),
    *listed("vphg, veh/hg, pcphg, per hour"),
)
PERCENT = Unit("%", _PERCENT, 0.01)
# Vehicles in an interval that the header does not state. "vehs" is left out: it may be "veh/s".
COUNTED = Unit(
    "vehicles", listed("veh, vehicles, pcu"), headings=listed("count, counts, traffic count")
)


def _counted_in(minutes: int) -> Unit:
    """The unit of vehicles that were counted in so many minutes."""
    lengths = [f"{minutes} {word}" for word in _MINUTES]
    before = [f"{what} {per}" for what in ("", "peak", *_VEHICLES) for per in ("", "per")]
    spellings = [f"{start} {length}" for start in before for length in lengths]
    spellings += [f"{length} {what}" for length in lengths for what in ("count", *_VEHICLES)]
    return Unit(f"vehicles in {minutes} minutes", tuple(spellings), 60 / minutes)


CYCLE = Field(
    "cycle",
    ("cycle length", "cycle time"),
    SECONDS,
    positive=True,
    usual=(0, 999),
    fallbacks=listed("cycle C, cycle length C, cycle time C, actuated cycle length"),
)
LANES = Field(
    "lanes",
    listed("number of lanes, no of lanes, num lanes, # lanes, lanes #, n lanes, lane count"),
    default=1.0,
    positive=True,
    whole=True,
    usual=(1, 99),
    fallbacks=listed("# of lanes, no lanes, nr of lanes, nr lanes"),
)
_A_LANE = Unit(
    "veh/h a lane",
    (
        *listed("per lane, per ln, lane, ln"),
        *(f"{rate}/{lane}" for rate in VEHICLES_AN_HOUR for lane in _LANE),
        *(f"{lane} {rate}" for rate in VEHICLES_AN_HOUR for lane in _LANE),
        *(f"{what}/{lane}/{hour}" for what in _VEHICLES for lane in _LANE for hour in _HOUR[:3]),
    ),
    times=LANES,
)

FLOW = Field(
    "flow",
    listed(
        "volume, vol, demand, flow rate, traffic flow, traffic volume, hourly volume, arrival rate"
    ),
    VEHICLES_AN_HOUR,
    usual=(0, 50_000),
    # These already hold the peak hour factor.
    preferred=listed(
        "lane group flow, lane group flow rate, adj flow, adjusted flow, adj flow rate, "
        "adjusted flow rate, adj volume, adjusted volume, peak flow rate, demand flow rate"
    ),
    fallbacks=listed(
        "peak hour volume, peak hour flow, hourly flow, demand volume, demand flow, total volume, "
        "volume total, total flow, arrival flow, volumes, flows, flow rate v, volume v, flow q"
    ),
    other_units=(*map(_counted_in, (5, 10, 15, 20, 30)), COUNTED, _A_LANE),
)
SATURATION_FLOW = Field(
    "saturation_flow",
    listed(
        "sat flow, satd flow, sat, saturation, saturation flow rate, sat flow rate, saturation rate"
    ),
    VEHICLES_AN_HOUR,
    positive=True,
    usual=(100, 20_000),
    fallbacks=listed(
        "satd flow prot, sat flow prot, saturation flow prot, satd flow protected, "
        "sat flow protected, saturation flow protected, protected saturation flow, "
        "protected sat flow, adj sat flow, adj saturation flow, adjusted saturation flow, "
        "adjusted saturation flow rate, saturated flow, satd flow rate, sat flow s, "
        "saturation flow s, saturation flow rate s"
    ),
    other_units=(
        _A_LANE._replace(
            headings=listed(
                "ideal flow, ideal sat flow, ideal satd flow, ideal saturation flow, "
                "base sat flow, base saturation flow, base saturation flow rate"
            )
        ),
    ),
)

# A split is a phase's green with its yellow and all-red.
SPLITS = listed(
    "split, splits, total split, phase split, split time, phase time, phase duration, phase length"
)
GREEN = Field(
    "green",
    ("green time",),
    SECONDS,
    positive=True,
    usual=(0, 999),
    preferred=listed(
        "effective green, effective green time, eff green, eff green time, green effective, "
        "green eff, g eff, effct green, act effct green, actuated effective green, "
        "effective green g, effective green time g"
    ),
    fallbacks=(
        *listed("displayed green, displayed green time, display green, actual green"),
        *listed("green displayed, green interval, green duration, protected green"),
        *listed("green g, green time g, actuated green, actuated green G, act green"),
        *SPLITS,
        *listed("max green, maximum green"),
    ),
    other_units=(
        Unit("% of the cycle", (*_PERCENT, "% of cycle"), 0.01, CYCLE),
        Unit(
            "shares of the cycle",
            ("share of cycle",),
            times=CYCLE,
            headings=listed("g/C, g/C ratio, actuated g/C ratio, green ratio, green share"),
        ),
    ),
)
DISPERSION = Field(
    "dispersion",
    ("index of dispersion", "dispersion index", "dispersion var/mean"),
    default=1.0,
    usual=(0, 99),
)
TURNING = Field(
    "turning", ("turning y/n", "turning yes/no", "turning 0/1"), default=0.0, yes_or_no=True
)
# A bare "period" is too often a label, such as AM or 2, to be read as a length.
PERIOD = Field(
    "period_s",
    ("period sec", "period seconds", "analysis period"),
    SECONDS,
    default=900.0,
    positive=True,
    topic="period",
    fallbacks=listed(
        "analysis period T, analysis period length, analysis period duration, analysis duration, "
        "analysis time period, duration of analysis period, period length, period duration"
    ),
    other_units=(
        Unit("minutes", _MINUTES, 60.0, headings=tuple(f"period {word}" for word in _MINUTES)),
        Unit(
            "hours",
            listed("h, hr, hrs, hour, hours"),
            3600.0,
            headings=listed("period h, period hr, period hrs, period hours"),
        ),
    ),
    lenient=True,
)

PLATOON_RATIO = Field(
    "platoon_ratio", ("Rp", "HCM platoon ratio"), default=1.0, usual=(0, 99), lenient=True
)
PERMITTED_GREEN = Field(
    "permitted_green",
    listed("perm green, permitted green time, permissive green, green perm, green permitted"),
    SECONDS,
    default=math.nan,
    usual=(0, 999),
    lenient=True,
)
PERMITTED_SATURATION_FLOW = Field(
    "permitted_saturation_flow",
    listed(
        "permitted sat flow, perm sat flow, permissive saturation flow, satd flow perm, "
        "sat flow perm, saturation flow perm, sat flow permitted, saturation flow permitted"
    ),
    VEHICLES_AN_HOUR,
    default=math.nan,
    usual=(10, 20_000),
    other_units=(_A_LANE,),
    lenient=True,
)
RED_SATURATION_FLOW = Field(
    "red_saturation_flow",
    listed(
        "red sat flow, RTOR sat flow, RTOR saturation flow, satd flow RTOR, sat flow RTOR, "
        "saturation flow RTOR, saturation flow on red"
    ),
    VEHICLES_AN_HOUR,
    default=0.0,
    usual=(10, 20_000),
    other_units=(_A_LANE,),
    lenient=True,
)

# The road that a queued vehicle takes, with its gap: the default of Synchro, 7.62 m.
FEET_A_VEHICLE = 25
_METRES_A_FOOT = 0.3048
STORAGE_LENGTHS = listed("storage length, bay length, turn bay length, pocket length")
STORAGE = Field(
    "storage",
    listed("queue storage, bay storage, storage capacity"),
    (*listed("veh, vehs, vehicles, cars"), *(f"veh/{lane}" for lane in _LANE), "per lane"),
    default=math.nan,
    usual=(0, 999),
    fallbacks=STORAGE_LENGTHS,
    other_units=(
        Unit(f"feet, at {FEET_A_VEHICLE} a vehicle", ("ft", "feet"), 1 / FEET_A_VEHICLE),
        Unit(
            f"metres, at {FEET_A_VEHICLE * _METRES_A_FOOT:g} a vehicle",
            listed("m, metres, meters"),
            1 / (FEET_A_VEHICLE * _METRES_A_FOOT),
        ),
    ),
    lenient=True,
)
STOP_DELAY = Field(
    "stop_delay", ("delay per stop",), SECONDS, default=0.0, usual=(0, 999), lenient=True
)
