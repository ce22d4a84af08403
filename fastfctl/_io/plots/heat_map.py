"""The picture of a sweep over two axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fastfctl._io.plots.arguments import labelled_axes
from fastfctl._io.plots.text import literal, literal_ticks
from fastfctl._util.extras import optional

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.colors import Normalize
    from xarray import DataArray, Dataset

# 2,048 by 2,048 cells, which is more than a figure has pixels.
MAX_CELLS = 2**22

# Chosen by eye: the ratio of values from which colours are logarithmic, and the most they span.
_LOG_FROM_RATIO = 30
_WIDEST_RATIO = 1e6
_LIGHT_GREY = "0.85"


def heat_map(
    result: Dataset | DataArray, measure: str | None = None, *, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw one measure of a sweep over two axes, the first of them across.

    Points without a finite value are grey. The colours end at the 98th percentile, and are on a
    logarithmic scale if no value is negative and the positive ones span more than a factor of 30.
    Zeros then take the lowest colour. Whole numbers with a zero among them keep a linear scale.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        What `ff.sweep` returns, or one of its variables. Choose from further axes first, with
        ``result.sel(...)``.
    measure : str, optional
        The variable to draw. It is needed if the dataset has several.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.
    **style
        Keywords for Matplotlib's ``pcolormesh``, such as ``cmap`` and ``norm``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the measure is unknown, there are not two axes, or there are over 4,194,304 points.

    Examples
    --------
    >>> import fastfctl as ff
    >>> def signal(mean, green):
    ...     return ff.FCTL(ff.Poisson(mean), green, 50 - green)
    >>> result = ff.sweep(signal, [ff.mean_delay], {"mean": [0.1, 0.2, 0.3], "green": [20, 25]})
    >>> ff.plot.heat_map(result).get_ylabel()
    'green'
    """
    array = _chosen_variable(result, measure)
    colormaps = optional("matplotlib", "plot").colormaps
    array = _sorted_plane(array)
    values = np.ma.masked_invalid(array.values.T)
    if values.count() and not {"norm", "vmin", "vmax"} & set(style):
        style["norm"] = _color_scale(values.compressed())
    colors = colormaps.get_cmap(style.pop("cmap", None)).with_extremes(bad=_LIGHT_GREY)
    style = {"shading": "nearest", "rasterized": True, "cmap": colors, **style}

    across, up = (array[name] for name in array.dims)
    ax = labelled_axes(ax, _with_unit(across), _with_unit(up))
    mesh = ax.pcolormesh(literal_ticks(across.values), literal_ticks(up.values), values, **style)
    ax.figure.colorbar(mesh, ax=ax, label=_with_unit(array), extend=_open_ends(values, mesh))
    return ax


def _chosen_variable(result: Dataset | DataArray, measure: str | None) -> DataArray:
    """The variable of a dataset that is named, or its only one. An array is returned as it is."""
    xarray = optional("xarray", "sweep")
    if isinstance(result, xarray.Dataset):
        names = list(result)
        if measure is None and len(names) == 1:
            return result[names[0]]
        if measure not in names:
            raise ValueError(f"measure must be one of {names}, got {measure!r}")
        return result[measure]
    if not isinstance(result, xarray.DataArray):
        wanted = "what ff.sweep returns, or one of its variables"
        raise TypeError(f"result must be {wanted}, got a {type(result).__name__}")
    return result


def _sorted_plane(array: DataArray) -> DataArray:
    """The array in memory, with two dimensions whose coordinates rise."""
    if array.ndim > 2:
        array = array.squeeze()
    if array.ndim != 2:
        advice = "choose from others with .sel()"
        raise ValueError(f"a heat map needs two axes, got {dict(array.sizes)}: {advice}")
    if array.size > MAX_CELLS:
        limit = f"the limit of {MAX_CELLS:,} for a heat map"
        raise ValueError(f"{array.size:,} points are past {limit}: use .thin()")
    return array.sortby([name for name in array.dims if name in array.coords]).compute()


def _color_scale(values: np.ndarray) -> Normalize:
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


def _open_ends(values: np.ndarray, mesh: QuadMesh) -> str:
    """The ends of the colour bar beyond which there are values, in Matplotlib's words."""
    below = values.min() < mesh.norm.vmin
    above = values.max() > mesh.norm.vmax
    if below:
        return "both" if above else "min"
    return "max" if above else "neither"


def _with_unit(array: DataArray) -> str:
    """The label for an axis or a variable: its name, and its unit if it has one."""
    name = array.name or ""
    return literal(f"{name} ({array.attrs['units']})" if "units" in array.attrs else name)
