"""The base of laws and models: immutable, picklable, compared by value and printed as they were written."""

import copy
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

_LABELLED = ("pandas", "xarray", "dask")
_NEVER_LABELLED = frozenset((float, int, bool, type(None), np.float64, np.ndarray))


def is_labelled(argument: object) -> bool:
    """Whether an argument carries labels or laziness that a measure's result should keep."""
    return argument._deferred if isinstance(argument, Value) else _has_labels(argument)


def _has_labels(argument: object) -> bool:
    return type(argument).__module__.startswith(_LABELLED)


def _rebuild(cls: type["Value"], arguments: dict[str, Any]) -> "Value":
    return cls(**arguments)


def _own(argument: Any) -> Any:
    """A copy of an argument that its owner could still change."""
    if _has_labels(argument) and hasattr(argument, "copy"):
        return argument.copy()
    is_mutable = isinstance(argument, list) or (
        isinstance(argument, np.ndarray) and argument.flags.writeable
    )
    return copy.deepcopy(argument) if is_mutable else argument


def _shown(argument: object) -> str:
    if isinstance(argument, np.ndarray):
        return np.array2string(
            argument, separator=", ", threshold=8, max_line_width=10_000
        ).replace("\n", "")
    if isinstance(argument, float) and argument.is_integer() and abs(argument) < 1e15:
        return str(int(argument))
    if _has_labels(argument):
        return f"<{type(argument).__name__} of shape {np.shape(argument)}>"  # type: ignore[call-overload]
    return repr(dict(argument) if isinstance(argument, Mapping) else argument)


def _comparable(argument: object) -> Hashable:
    """Numbers by their bits, so that NaN equals itself. Adding zero drops the sign of -0."""
    if isinstance(argument, float | np.ndarray):
        return np.shape(argument), np.add(argument, 0.0).tobytes()
    if isinstance(argument, Mapping):
        return frozenset(
            (_comparable(np.array(key)), _comparable(value)) for key, value in argument.items()
        )
    return argument


class Value:
    """Holds its constructor's arguments as attributes of the same names.

    With a pandas, xarray or Dask argument it is *deferred*: it keeps the arguments as given and derives nothing, and
    a measure rebuilds it from plain arrays.

    Two values of one class are equal if their arguments are. One that is deferred or lists none equals only itself.
    """

    _arguments: ClassVar[tuple[str, ...]] = ()
    _defaults: ClassVar[dict[str, object]] = {}
    # The arguments that are one table for all points, and so do not broadcast.
    _tables: ClassVar[tuple[str, ...]] = ()
    _deferred = False

    def _defers(self, *arguments: object) -> bool:
        """Keep the arguments unchecked, if one of them is labelled."""
        for argument in arguments:
            if type(argument) not in _NEVER_LABELLED and is_labelled(argument):
                self.__dict__.update(
                    zip(self._arguments, map(_own, arguments), strict=True), _deferred=True
                )
                return True
        return False

    def _is_array(self) -> bool:
        """Whether plain arguments make this an array of laws or of models."""
        return False

    def _at(self, shape: tuple[int, ...], index: int) -> Self:
        """One entry of an array of laws or models, by its flat index when broadcast to `shape`."""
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
        return {name: getattr(self, name) for name in self._arguments}

    def _identity(self) -> Hashable:
        if self._deferred or not self._arguments:
            return id(self)
        return type(self), *map(_comparable, self._given().values())

    def __eq__(self, other: object) -> bool:
        return self._identity() == other._identity() if isinstance(other, Value) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity())

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"{type(self).__name__} is immutable: build a new one to change {name}"
        )

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        given = {
            name: dict(value) if isinstance(value, Mapping) else value
            for name, value in self._given().items()
        }
        return _rebuild, (type(self), given)

    def __repr__(self) -> str:
        shown = [
            f"{name}={_shown(value)}"
            for name, value in self._given().items()
            if name not in self._defaults or _shown(value) != _shown(self._defaults[name])
        ]
        return f"{type(self).__name__}({', '.join(shown)})"
