"""Applies functions of plain arrays to pandas, xarray and Dask arguments, keeping their labels."""

import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastfctl._kernels.records import Array
from fastfctl._util.alignment import joined, with_one_level_order
from fastfctl._util.threads import single_threaded
from fastfctl._util.value import Value, is_labelled

AnyValue = TypeVar("AnyValue", bound=Value)
Outputs = tuple[Any, ...]
Pointwise = Callable[..., Outputs]


def over_labels(
    function: Callable[..., Any],
    value: object,
    *more: object,
    lazy: bool = True,
) -> Any:
    """Call `function(value, *more)` with plain arrays, and label its result like the arguments.

    `value` is a law or a model, and `more` are further arguments that broadcast with it. `function`
    works point by point, and returns an array or a tuple of arrays. Labels are aligned as the
    library's own arithmetic would align them.

    For Dask, `function` is called once with empty arrays, to learn the result's types, and later
    once a block. Without `lazy`, Dask arguments are computed first, and it is called once.
    """
    arrays: list[Any] = []
    call = _Call(function, [_template_of(argument, arrays) for argument in (value, *more)])
    if not lazy:
        arrays = [array.compute() if hasattr(array, "compute") else array for array in arrays]
    outputs = _over_any(call, arrays)
    return outputs if call.returns_tuple else outputs[0]


def without_labels(value: Value) -> Any:
    """The law or the model of plain arrays, aligned by the labels that they had."""
    found = []

    def keep(plain: Value) -> float:
        """Keep the plain value. The number that `over_labels` asks for is not used."""
        found.append(plain)
        return 0.0

    over_labels(keep, value, lazy=False)
    return found[0]


def plain_if_one(value: AnyValue) -> AnyValue:
    """The law or the model with plain numbers, if each labelled argument holds just one number."""
    if not value._deferred:
        return value
    arrays: list[Any] = []
    _template_of(value, arrays)
    is_one_point = all(getattr(array, "ndim", 0) == 0 for array in arrays)
    return without_labels(value) if is_one_point else value


class _Placeholder(NamedTuple):
    """Stands in a template for the array at this place in the list of arrays."""

    place: int


class _Template(NamedTuple):
    """The class and the arguments of a law or a model, with placeholders for its arrays."""

    kind: type[Value]
    arguments: dict[str, Any]


def _template_of(argument: Any, arrays: list[Any]) -> Any:
    """The argument with a placeholder for each array in it. The arrays are added to the list."""
    if isinstance(argument, Value):
        if not (argument._deferred or argument._is_array()):
            return argument
        parts = argument._picklable()
        for name, part in parts.items():
            if name not in argument._tables:
                parts[name] = _template_of(part, arrays)
        return _Template(type(argument), parts)
    if is_labelled(argument):
        arrays.append(argument)
    elif isinstance(argument, np.ndarray | list | tuple | range):
        arrays.append(np.asanyarray(argument))
    else:
        return argument
    return _Placeholder(len(arrays) - 1)


def _filled(template: Any, arrays: Sequence[Any]) -> Any:
    """The argument that a template stands for, with these arrays for its placeholders."""
    if isinstance(template, _Template):
        parts = {name: _filled(part, arrays) for name, part in template.arguments.items()}
        return template.kind(**parts)
    if isinstance(template, _Placeholder):
        return arrays[template.place]
    return template


class _Call:
    """The function of the arrays alone. It holds none of them, so Dask can send it to workers."""

    def __init__(self, function: Callable[..., Any], templates: list[Any]) -> None:
        self.function = function
        self.templates = templates
        self.returns_tuple = False

    def __call__(self, *arrays: Any) -> Outputs:
        """The function's outputs, each with the shape that the arrays broadcast to."""
        result = self.function(*(_filled(template, arrays) for template in self.templates))
        self.returns_tuple = isinstance(result, tuple)
        outputs = result if self.returns_tuple else (result,)
        shape = np.broadcast_shapes(*map(np.shape, arrays))
        return tuple(_with_shape(np.asarray(output), shape) for output in outputs)


def _with_shape(output: Array, shape: tuple[int, ...]) -> Array:
    """The output itself if it has the shape, and else a writable copy broadcast to it."""
    return output if output.shape == shape else np.broadcast_to(output, shape).copy()


def _is(argument: object, module: str, *names: str) -> bool:
    """`isinstance` that imports nothing: a library that is not loaded has no instances."""
    if module not in sys.modules:
        return False
    classes = tuple(getattr(sys.modules[module], name) for name in names)
    return isinstance(argument, classes)


def _is_pandas(argument: object) -> bool:
    """Whether an argument is a Series or a DataFrame."""
    return _is(argument, "pandas", "Series", "DataFrame")


def _is_lazy(argument: object) -> bool:
    """Whether an argument is a Dask array."""
    return _is(argument, "dask.array", "Array")


def _over_any(call: Pointwise, arrays: list[Any]) -> Outputs:
    """The outputs in the type of the richest argument: xarray, Dask Series, pandas or array."""
    if any(_is(array, "xarray", "DataArray", "Variable") for array in arrays):
        return _over_xarray(call, arrays)
    if any(_is(array, "dask.dataframe", "Series") for array in arrays):
        return _over_partitions(call, arrays)
    if any(_is_pandas(array) for array in arrays):
        return _over_pandas(call, arrays)
    return _over_arrays(call, *arrays)


def _over_arrays(call: Pointwise, *arrays: Any) -> Outputs:
    """The outputs as NumPy arrays, or as Dask arrays if an argument is one."""
    if not any(_is_lazy(array) for array in arrays):
        return call(*map(_plain, arrays))
    blocked = [array if _is_lazy(array) else _plain(array) for array in arrays]
    return over_blocks(call, blocked, _output_types(call, len(arrays)))


def _output_types(call: Pointwise, count: int) -> list[np.dtype]:
    """The type of each output, learnt from a call with `count` empty arrays."""
    return [output.dtype for output in call(*[np.empty(0)] * count)]


def over_blocks(call: Pointwise, arrays: Sequence[Any], dtypes: Sequence[Any]) -> Outputs:
    """Lazy Dask arrays for the outputs of a function of arrays that broadcast."""
    import dask.array

    # Each input and each output is one number a point.
    signature = ",".join(["()"] * len(arrays)) + "->" + ",".join(["()"] * len(dtypes))
    meta = tuple(np.empty(0, dtype) for dtype in dtypes)
    task = functools.partial(_block_task, call)
    # Dask takes and gives a tuple only where there are several outputs.
    has_several = len(dtypes) > 1
    outputs = dask.array.apply_gufunc(
        task, signature, *arrays, meta=meta if has_several else meta[0], allow_rechunk=True
    )
    return tuple(outputs) if has_several else (outputs,)


def _block_task(call: Pointwise, *blocks: Any) -> Any:
    """The work on one block of a Dask array."""
    with single_threaded():
        outputs = call(*blocks)
    return outputs if len(outputs) > 1 else outputs[0]


def _plain(array: Any) -> Any:
    """A NumPy array with NaN for what pandas calls missing. Text stays, to be refused later."""
    if not is_labelled(array):
        return array
    if array is getattr(sys.modules.get("pandas"), "NA", None):
        return np.array(np.nan)
    if not (type(array).__module__.startswith("pandas") and hasattr(array, "isna")):
        raise TypeError(
            f"expected an array, a Series, a DataFrame or a DataArray, got a {type(array).__name__}"
        )
    values = np.asarray(array)
    if values.dtype != object:
        return values
    return np.where(np.asarray(array.isna()), np.nan, values)


def _over_xarray(call: Pointwise, arrays: list[Any]) -> Outputs:
    """The outputs with the dimensions and the coordinates of the xarray arguments."""
    import xarray

    outputs: list[Any] = []

    def first_output(*data: Any) -> Any:
        """Give xarray one output to label, and keep all, since their number is unknown to it."""
        outputs.extend(_over_arrays(call, *data))
        return outputs[0]

    arrays = with_one_level_order([_without_pandas(array) for array in arrays])
    names = {name for array in arrays for name in getattr(array, "dims", ())}
    rank = max(array.ndim for array in arrays)
    if rank > len(names):
        raise ValueError(
            f"a plain array of {rank} dimensions has more than the labelled ones: "
            "make it a DataArray"
        )
    join = xarray.get_options()["arithmetic_join"]
    # Dropping every attribute would also drop those of the coordinates, such as their units.
    first = xarray.apply_ufunc(
        first_output, *arrays, dask="allowed", join=join, keep_attrs="drop_conflicts"
    )
    first.attrs = {}
    if isinstance(first, xarray.DataArray):
        first.name = None
    return first, *(first.copy(deep=False, data=output) for output in outputs[1:])


def _without_pandas(array: Any) -> Any:
    """An argument that xarray can align: a Series or a DataFrame becomes a DataArray."""
    import xarray

    if isinstance(array, xarray.Dataset):
        raise TypeError("expected a DataArray, got a Dataset: choose one of its variables")
    if not _is_pandas(array):
        return array
    if any(axis.name is None for axis in array.axes):
        raise TypeError(
            "a pandas argument beside an xarray one needs a named index, to serve as its dimension"
        )
    return xarray.DataArray(_plain(array), coords=array.axes)


def _over_pandas(call: Pointwise, arrays: list[Any]) -> Outputs:
    """The outputs as Series or DataFrames. A Series runs along the last axis, as in their sum."""
    import pandas

    if any(_is_lazy(array) for array in arrays):
        raise TypeError(
            "a pandas argument cannot label a lazy Dask array: wrap both in xarray.DataArray"
        )
    arrays = list(arrays)
    ranks = {place: array.ndim for place, array in enumerate(arrays) if _is_pandas(array)}
    rank = max(ranks.values())
    axes = []
    for axis in range(-rank, 0):
        places = [place for place in ranks if ranks[place] >= -axis]
        labels, rows = joined([arrays[place].axes[axis] for place in places])
        axes.append(labels)
        for place, own_rows in zip(places, rows, strict=True):
            arrays[place] = _taken(arrays[place], ranks[place] + axis, own_rows)
    outputs = call(*map(_plain, arrays))
    shape = tuple(map(len, axes))
    if outputs[0].shape != shape:
        raise ValueError(
            f"the arguments broadcast to shape {outputs[0].shape}, "
            f"but their pandas labels have {shape}"
        )
    labelled = pandas.Series if rank == 1 else pandas.DataFrame
    return tuple(labelled(output, *axes) for output in outputs)


def _taken(array: Any, axis: int, rows: Any) -> Any:
    """A Series or a DataFrame at these positions along an axis, and missing at position -1."""
    if rows is None:
        return array
    return array.set_axis(range(array.shape[axis]), axis=axis).reindex(rows, axis=axis)


def _over_partitions(call: Pointwise, arrays: list[Any]) -> Outputs:
    """The outputs as lazy Dask Series."""
    import dask.dataframe

    if not all(_is(array, "dask.dataframe", "Series") for array in arrays):
        raise TypeError(
            "beside a Dask Series, every other argument must be a Dask Series or one number"
        )
    meta = {str(place): dtype for place, dtype in enumerate(_output_types(call, len(arrays)))}
    task = functools.partial(_partition_task, call)
    frame = dask.dataframe.map_partitions(task, *arrays, meta=meta)
    return tuple(frame[name].rename(None) for name in meta)


def _partition_task(call: Pointwise, *partitions: Any) -> Any:
    """The work on one partition of Dask Series: a DataFrame with a column for each output."""
    import pandas

    with single_threaded():
        outputs = _over_pandas(call, list(partitions))
    return pandas.DataFrame({str(place): output for place, output in enumerate(outputs)})
