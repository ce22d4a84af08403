"""The pictures of `fastfctl.plot`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

import fastfctl
from fastfctl._io.plots.text import literal, literal_ticks, with_safe_label
from fastfctl._models.queues import FCTL, Model
from fastfctl._solvers.solutions.base import Solution
from fastfctl._solvers.solutions.distribution import Distribution
from fastfctl._util.extras import optional
from fastfctl._util.validate import scalar

MAX_CELLS = 2**22

# More than an eye tells apart, so a long cycle or a long tail costs no more than this.
_STEPS = 300
_TAIL_LEFT_OUT = 1e-3
# Chosen by eye: the ratio of values from which colours are logarithmic, and the most they span.
_LOG_FROM_RATIO = 30
_WIDEST_RATIO = 1e6


def queue_cycle(
    solution: Solution | Model,
    *,
    band: tuple[float, float] | None = (0.05, 0.95),
    slot: float | None = None,
    ax: Any = None,
    **style: Any,
) -> Any:
    """The mean queue through one cycle, from the start of green.

    Parameters
    ----------
    solution : what `ff.solve` returns, or an `FCTL` to solve
    band : pair of floats, or None
        The quantiles between which to shade.
    slot : float, optional
        The seconds in a slot, for a time axis in seconds.
    **style
        For the line, such as `label` and `color`.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.plot.queue_cycle(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).get_ylabel()
    'Queue (vehicles)'
    """
    solution, (scale, unit) = _solved(solution), _time_unit(slot)
    if not isinstance(solution.model, FCTL):
        raise ValueError(
            f"only an FCTL has a fixed cycle to draw, got {solution.model!r}: see queue_law"
        )
    if band is not None and not (np.shape(band) == (2,) and 0 < band[0] < band[1] < 1):
        raise ValueError(f"band must be two rising chances between 0 and 1, got {band!r}")
    green, last = float(solution.model.green), solution._last_slot()
    cycle = green + float(solution.model.red)
    slots = np.union1d(
        np.linspace(0, last, _STEPS).round(),
        np.minimum([math.floor(green), math.ceil(green)], last),
    )
    # The cycle ends as it began, also where it ends in a part slot.
    times, queues = (
        scale * np.r_[slots[slots < cycle], cycle],
        [solution.queue(k) for k in [*slots[slots < cycle], 0]],
    )
    ax = _axes(ax, f"Time since the start of green ({unit})", "Queue (vehicles)")
    if not ax.has_data():
        for start, stop, color in ((0, green, "tab:green"), (green, cycle, "tab:red")):
            ax.axvspan(scale * start, scale * stop, 0.975, 1, color=color, linewidth=0)
    style = with_safe_label(style)
    (line,) = ax.plot(times, [queue.mean() for queue in queues], **{"label": "mean", **style})
    if band is not None:
        low, high = np.transpose([queue.ppf(band) for queue in queues])
        label = None if "label" in style else f"{100 * band[0]:g}% to {100 * band[1]:g}% of cycles"
        ax.fill_between(
            times, low, high, color=line.get_color(), alpha=0.2, linewidth=0, label=label
        )
    ax.margins(x=0, y=0.1)
    ax.legend()
    return _from_zero(ax)


def queue_law(
    solution: Solution | Model, k: int | None = 0, *, ax: Any = None, **style: Any
) -> Any:
    """The law of the queue `k` slots after the start of green, or for None at a random slot."""
    when = (
        "at a random slot"
        if k is None
        else "at the start of green"
        if k == 0
        else f"after {k} slots"
    )
    return _law(_solved(solution).queue(k), 1.0, f"Queue {when} (vehicles)", ax, style)


def delay_law(
    solution: Solution | Model,
    m: int | None = None,
    *,
    slot: float | None = None,
    ax: Any = None,
    **style: Any,
) -> Any:
    """The law of the delay of any vehicle, or of one that arrives in slot `m`. `slot` gives an axis in seconds."""
    scale, unit = _time_unit(slot)
    whose = "" if m is None else f" on arriving in slot {m}"
    return _law(_solved(solution).delay(m), scale, f"Delay{whose} ({unit})", ax, style)


def effective_green(
    solution: Solution | Model, *, slot: float | None = None, ax: Any = None, **style: Any
) -> Any:
    """The law of the green time that is used by queued vehicles. `slot` gives an axis in seconds."""
    scale, unit = _time_unit(slot)
    return _law(_solved(solution).effective_green, scale, f"Effective green ({unit})", ax, style)


def heat_map(result: Any, measure: str | None = None, *, ax: Any = None, **style: Any) -> Any:
    """One measure of a sweep over two axes, the first of them across.

    Points without a finite value are grey. The colours end at the 98th percentile, and are on a logarithmic scale if
    no value is negative and the positive ones span more than a factor of 30. Zeros then take the
    lowest colour. Whole numbers with a zero among them keep a linear scale.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        Choose from further axes first, with `result.sel(...)`.
    measure : str, optional
        Needed if the dataset has several.
    **style
        For `pcolormesh`, such as `cmap` and `norm`.
    """
    xarray, matplotlib = optional("xarray", "sweep"), optional("matplotlib", "plot")
    if isinstance(result, xarray.Dataset):
        names = list(result)
        if measure not in names and not (measure is None and len(names) == 1):
            raise ValueError(f"measure must be one of {names}, got {measure!r}")
        result = result[measure or names[0]]
    if not isinstance(result, xarray.DataArray):
        raise TypeError(
            f"result must be what ff.sweep returns, or one of its variables, got a {type(result).__name__}"
        )
    result = result.squeeze() if result.ndim > 2 else result
    if result.ndim != 2:
        raise ValueError(
            f"a heat map needs two axes, got {dict(result.sizes)}: choose from others with .sel()"
        )
    if result.size > MAX_CELLS:
        raise ValueError(
            f"{result.size:,} points are past the limit of {MAX_CELLS:,} for a heat map: use .thin()"
        )
    result = result.sortby([name for name in result.dims if name in result.coords]).compute()
    values = np.ma.masked_invalid(result.values.T)
    if values.count() and not {"norm", "vmin", "vmax"} & set(style):
        style["norm"] = _color_scale(values.compressed())
    colors = matplotlib.colormaps.get_cmap(style.pop("cmap", None)).with_extremes(bad="0.85")
    across, up = (result[name] for name in result.dims)
    ax = _axes(ax, _with_unit(across), _with_unit(up))
    style = {"shading": "nearest", "rasterized": True, "cmap": colors, **style}
    mesh = ax.pcolormesh(literal_ticks(across.values), literal_ticks(up.values), values, **style)
    beyond = ["neither", "min", "max", "both"][
        bool(values.min() < mesh.norm.vmin) + 2 * bool(values.max() > mesh.norm.vmax)
    ]
    ax.figure.colorbar(mesh, ax=ax, label=_with_unit(result), extend=beyond)
    return ax


def _color_scale(values: np.ndarray) -> Any:
    """The scale of a heat map's colours, for its finite values."""
    colors = optional("matplotlib.colors", "plot")
    low = values.min()
    positive = values[values > 0]
    # A zero among whole numbers is a count, and must not look like a count of 1.
    has_underflow = bool(low == 0 and np.any(positive % 1))
    if low > 0 or has_underflow:
        least = positive.min()
        high = _top_of_scale(positive)
        if _LOG_FROM_RATIO * least < high:
            # Unless it is clipped, a zero has no logarithm and is drawn as a missing value.
            return colors.LogNorm(max(least, high / _WIDEST_RATIO), high, clip=has_underflow)
    return colors.Normalize(low, _top_of_scale(values))


def _top_of_scale(values: np.ndarray) -> float:
    """The 98th percentile, since the few points next to load 1 would take most of the colours."""
    return np.quantile(values, 0.98, method="higher")


def corridor(solutions: Any, *, q: float = 0.95, ax: Any = None) -> Any:
    """Each signal's mean queue at the start and at the end of its green, and the quantile `q` at the start.

    `solutions` is a `Network`, what its `solve` returns, or any mapping from names to solutions.
    """
    solutions = solutions.solve() if hasattr(solutions, "solve") else solutions
    if not isinstance(solutions, Mapping):
        raise TypeError(
            f"solutions must be a network, or map names to solutions, got a {type(solutions).__name__}"
        )
    q, solved = scalar("q", q, high=1.0), [_solved(solution) for solution in solutions.values()]
    places = np.arange(len(solved))
    ax = _axes(ax, "Signal", "Queue (vehicles)")
    ax.bar(
        places - 0.2, [each.queue(0).mean() for each in solved], 0.4, label="mean, start of green"
    )
    ax.bar(places + 0.2, [each.overflow.mean() for each in solved], 0.4, label="mean, end of green")
    ax.plot(
        places - 0.2,
        [each.queue(0).ppf(q) for each in solved],
        "kv",
        label=f"{100 * q:g}%, start of green",
    )
    shown = slice(None, None, 1 + len(solved) // 40)
    names = [literal(name) for name in solutions][shown]
    ax.set_xticks(places[shown], names, rotation=90 if sum(map(len, names)) > 50 else 0)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")
    return ax


def _law(law: Distribution, scale: float, label: str, ax: Any, style: dict[str, Any]) -> Any:
    """A long law is drawn in bins, each at the mean probability of its values."""
    count = int(law.ppf(1 - _TAIL_LEFT_OUT)) + 1
    width = math.ceil(count / _STEPS)
    edges = np.arange(0, count + width, width)
    ax = _axes(ax, label, "Probability")
    heights = -np.diff(law.sf(edges - 1)) / width
    style = with_safe_label(style)
    (line,) = ax.plot(
        scale * (np.repeat(edges, 2) - 0.5), np.r_[0, np.repeat(heights, 2), 0], **style
    )
    ax.fill_between(*line.get_data(), color=line.get_color(), alpha=0.2, linewidth=0)
    if ax.get_xscale() == "linear":
        ax.locator_params("x", integer=True)
    if "label" in style:
        ax.legend()
    return _from_zero(ax)


def _from_zero(ax: Any) -> Any:
    """Start the vertical axis at zero, and leave its top free for what is drawn later."""
    ax.lines[-1].sticky_edges.y.append(0)
    ax.update_datalim(
        [(0, 0), (0, 0 if ax.dataLim.ymax > 0 else 1)]
    )  # an empty range would be centred on zero
    ax.autoscale_view()
    return ax


def _solved(given: Any) -> Solution:
    if isinstance(given, Model):
        return fastfctl.solve(given)
    if not isinstance(given, Solution):
        raise TypeError(f"expected a model or what ff.solve returns, got a {type(given).__name__}")
    return given


def _time_unit(slot: float | None) -> tuple[float, str]:
    return (1.0, "slots") if slot is None else (scalar("slot", slot, low=1e-9), "s")


def _with_unit(array: Any) -> str:
    name = array.name or ""
    return literal(f"{name} ({array.attrs['units']})" if "units" in array.attrs else name)


def _axes(ax: Any, across: str, up: str) -> Any:
    if ax is None:
        _, ax = optional("matplotlib.pyplot", "plot").subplots(layout="constrained")
    ax.set(xlabel=across, ylabel=up)
    return ax
