"""The base of laws and models: immutable, picklable, compared by value, printed as written."""

import copy
import functools
import struct
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

_LABELLED_LIBRARIES = ("pandas", "xarray", "dask")

# The usual types of an argument, which skip the slower test for labels.
_NEVER_LABELLED = frozenset((float, int, bool, type(None), np.float64, np.ndarray))


def is_labelled(argument: object) -> bool:
    """Whether an argument carries labels or laziness that a measure's result should keep."""
    return argument._deferred if isinstance(argument, Value) else _has_labels(argument)


def _has_labels(argument: object) -> bool:
    """Whether an argument is of a pandas, xarray or Dask type. This imports none of them."""
    return type(argument).__module__.startswith(_LABELLED_LIBRARIES)


def _own(argument: Any) -> Any:
    """A copy of an argument that its owner could still change."""
    if _has_labels(argument) and hasattr(argument, "copy"):
        return argument.copy()
    is_writable_array = isinstance(argument, np.ndarray) and argument.flags.writeable
    if is_writable_array or isinstance(argument, list):
        return copy.deepcopy(argument)
    return argument


def _shown(argument: Any) -> str:
    """An argument as a user would write it, on one line and with long arrays cut short."""
    if isinstance(argument, np.ndarray):
        text = np.array2string(argument, separator=", ", threshold=8, max_line_width=10_000)
        return text.replace("\n", "")
    # Below 1e15 every digit of a whole float is exact.
    if isinstance(argument, float) and argument.is_integer() and abs(argument) < 1e15:
        return str(int(argument))
    if _has_labels(argument):
        return f"<{type(argument).__name__} of shape {np.shape(argument)}>"
    return repr(dict(argument) if isinstance(argument, Mapping) else argument)


def _comparable(argument: object) -> Hashable:
    """An argument in a form to compare and hash: numbers by their bits, so NaN equals itself."""
    # Adding zero drops the sign of -0.
    if isinstance(argument, float):
        return (), struct.pack("d", argument + 0.0)
    if isinstance(argument, np.ndarray):
        return argument.shape, np.add(argument, 0.0).tobytes()
    if isinstance(argument, Mapping):
        return frozenset(
            (_comparable(np.array(key)), _comparable(value)) for key, value in argument.items()
        )
    return argument


class Value:
    """Holds its constructor's arguments as attributes of the same names.

    With a pandas, xarray or Dask argument it is *deferred*: it keeps the arguments as given and
    derives nothing, and a measure rebuilds it from plain arrays.

    Two values of one class are equal if their arguments are. One that is deferred or lists none
    equals only itself.
    """

    # The names of the constructor's arguments, in order, and the defaults that `repr` leaves out.
    _arguments: ClassVar[tuple[str, ...]] = ()
    _defaults: ClassVar[dict[str, object]] = {}
    # The arguments that are one table for all points, and so do not broadcast.
    _tables: ClassVar[tuple[str, ...]] = ()
    _deferred = False

    def _defers(self, *arguments: object) -> bool:
        """Keep the arguments unchecked, if one of them is labelled."""
        for argument in arguments:
            if type(argument) not in _NEVER_LABELLED and is_labelled(argument):
                self.__dict__.update(zip(self._arguments, map(_own, arguments), strict=True))
                self.__dict__["_deferred"] = True
                return True
        return False

    def _is_array(self) -> bool:
        """Whether plain arguments make this an array of laws or of models."""
        return False

    def _at(self, shape: tuple[int, ...], index: int | np.ndarray) -> Self:
        """Entries of an array of laws or models, by their flat index when broadcast to `shape`."""
        if not self._is_array():
            return self
        arguments = self._given()
        for name, argument in arguments.items():
            if isinstance(argument, Value):
                arguments[name] = argument._at(shape, index)
            elif isinstance(argument, np.ndarray) and name not in self._tables:
                arguments[name] = np.broadcast_to(argument, shape).flat[index]
        return type(self)(**arguments)

    def _given(self) -> dict[str, Any]:
        """The constructor's arguments by name."""
        return {name: getattr(self, name) for name in self._arguments}

    def _picklable(self) -> dict[str, Any]:
        """The constructor's arguments with a dict for each mapping: a proxy does not pickle."""
        arguments = self._given()
        for name, argument in arguments.items():
            # An xarray Dataset is a mapping too.
            if isinstance(argument, Mapping) and not _has_labels(argument):
                arguments[name] = dict(argument)
        return arguments

    def _identity(self) -> Hashable:
        """What equality and the hash go by."""
        if self._deferred or not self._arguments:
            return id(self)
        return type(self), *map(_comparable, self._given().values())

    def __eq__(self, other: object) -> bool:
        """Whether the class and the arguments are the same."""
        if not isinstance(other, Value):
            return NotImplemented
        return self._identity() == other._identity()

    def __hash__(self) -> int:
        """A hash that agrees with equality."""
        return hash(self._identity())

    def __setattr__(self, name: str, value: object) -> None:
        """Refuse, since a value is immutable. Constructors write to `__dict__`."""
        raise AttributeError(
            f"{type(self).__name__} is immutable: build a new one to change {name}"
        )

    def __delattr__(self, name: str) -> None:
        """Refuse, since a value is immutable."""
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a call of the constructor, so that no private name is stored."""
        return functools.partial(type(self), **self._picklable()), ()

    def __repr__(self) -> str:
        """The call that builds this value, without the arguments that have their default."""
        shown = [
            f"{name}={_shown(value)}"
            for name, value in self._given().items()
            if name not in self._defaults or _shown(value) != _shown(self._defaults[name])
        ]
        return f"{type(self).__name__}({', '.join(shown)})"
