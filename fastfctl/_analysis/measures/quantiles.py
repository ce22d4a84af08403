"""Quantiles of the queue and the delay, for one model or many."""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._analysis.measures import driver
from fastfctl._analysis.measures.results import Result, require_model, warn_missed, with_labels
from fastfctl._analysis.solve import solve_point
from fastfctl._kernels.distributions import quantiles as kernels
from fastfctl._kernels.records import COLUMNS, INACCURATE, NAN_INPUT, OK, PANJER, UNSTABLE, Array, Floats
from fastfctl._models.laws import Law
from fastfctl._models.queues import Model
from fastfctl._solvers.base import LAW_RTOL
from fastfctl._solvers.select import as_method
from fastfctl._solvers.solutions import sizes
from fastfctl._solvers.solutions.base import Solution
from fastfctl._solvers.solutions.independent import lane_of
from fastfctl._util import limits
from fastfctl._util.errors import Status, holding_inaccuracies
from fastfctl._util.threads import Chunk, over_chunks, thread_count
from fastfctl._util.validate import Real, common_shape, real, scalar
from fastfctl._util.value import is_labelled

__all__ = ["delay_quantile", "queue_quantile"]

QUEUE, DELAY = "queue", "delay"
_KERNELS = {QUEUE: kernels.queue_quantiles, DELAY: kernels.delay_quantiles}

# Points whose overflow laws are held at once.
_BLOCK = 512
# The kernels find a law anew for each share, so past this many a model it is cheaper to solve each model once.
_MOST_SHARES = 32


def queue_quantile(
    model: Model,
    q: ArrayLike,
    *,
    method: Any = "auto",
    rtol: float = 1e-12,
    threads: int | None = None,
    full_output: bool = False,
) -> Any:
    """The `q`-quantile of the queue at the start of green: ``solve(model).queue(0).ppf(q)``.

    `q` broadcasts with the model. The result is infinite from load 1 on. The other arguments are those of
    `mean_overflow`; the error is the distance to the furthest other answer that the error of the law allows.

    >>> import fastfctl as ff
    >>> ff.queue_quantile(ff.FCTL(ff.Poisson([0.2, 0.3, 0.38, 0.4]), green=20, red=30), 0.95)
    array([10., 15., 39., inf])
    """
    return _quantile(QUEUE, model, q, method, rtol, threads, full_output)


def delay_quantile(
    model: Model,
    q: ArrayLike,
    *,
    method: Any = "auto",
    rtol: float = 1e-12,
    threads: int | None = None,
    full_output: bool = False,
) -> Any:
    """The least delay, in whole slots, that a share `q` of all vehicles stay within: ``solve(model).delay().ppf(q)``.

    The arguments are those of `queue_quantile`.

    >>> import fastfctl as ff
    >>> ff.delay_quantile(ff.FCTL(ff.Poisson(0.38), green=20, red=30), [0.5, 0.95])
    array([28., 84.])
    """
    return _quantile(DELAY, model, q, method, rtol, threads, full_output)


def _quantile(of: str, model: Model, q: Any, method: Any, rtol: float, threads: int | None, full_output: bool) -> Any:
    require_model(model)
    rtol = scalar("rtol", rtol)
    if not (model._deferred or is_labelled(q)):
        shares = real("q", q, high=1.0, scale=1.0)
        (found,) = quantiles(model, [(of, shares)], method, rtol, threads, full_output)
        return found
    return with_labels(
        lambda *plain: _quantile(of, plain[0], plain[1], method, rtol, threads, full_output), full_output, model, q
    )


def quantiles(
    model: Model,
    asked: Sequence[tuple[str, Real]],
    method: Any = "auto",
    rtol: float = 1e-12,
    threads: int | None = None,
    full_output: bool = False,
) -> list[Any]:
    """Several quantiles, each given as QUEUE or DELAY and its shares, from one overflow law a point."""
    shape = common_shape(model=np.broadcast_to(0.0, model._shape), q=np.broadcast(0.0, *(q for _, q in asked)))
    work = _Work(model, asked, shape, thread_count(threads))
    if model._correlated:
        work.screen_pattern()
    else:
        first = as_method(method)
        laws = model._slot_law, model._extra_law
        is_short = not shape and all(law._kind == PANJER and law._shape > -100 for law in laws)
        by_kernels = first._name == "contour" and math.prod(shape) <= _MOST_SHARES * math.prod(model._shape)
        limits.run(work.in_kernels, 0.0 if is_short else math.inf, by_kernels)
    names, doubts = work.one_by_one(method)

    missed = [point for point, error in doubts.items() if not np.all(error <= rtol * work.values[:, point])]
    if missed:
        warn_missed([(min(missed), len(missed))], shape, "the accuracy that this quantile needs", "+".join(names))
    if not full_output:
        return [values.reshape(shape) if shape else float(values[0]) for values in work.values]
    error = np.where(np.isnan(work.values), math.nan, 0.0)
    for point, point_error in doubts.items():
        error[:, point] = point_error
    work.status[missed] = INACCURATE
    name = "+".join(names) or getattr(method, "_name", "contour" if method == "auto" else method)
    rows, status = zip(work.values, error, strict=True), work.status.reshape(shape)
    if not shape:
        return [Result(values.item(), errors.item(), Status(status.item()), 0, name) for values, errors in rows]
    nodes = np.zeros(shape, np.int64)
    return [Result(values.reshape(shape), errors.reshape(shape), status, nodes, name) for values, errors in rows]


def _at(value: Any, shape: tuple[int, ...], point: int) -> Any:
    """The law or the model of one point, by its flat index in a shape that all arguments broadcast to."""
    if isinstance(value, np.ndarray):
        return np.broadcast_to(value, shape).flat[point]
    if not (value._shape if isinstance(value, Model) else isinstance(value, Law) and np.ndim(value.mean)):
        return value
    given = value._given().items()
    return type(value)(**{name: part if name == "batch" else _at(part, shape, point) for name, part in given})


def _is_stuck(model: Model) -> bool:
    """Whether nothing ever leaves, so that every delay is infinite."""
    return bool(model._green * (1.0 - model._stall) == 0)


class _Work:
    """The flat values, a row for each quantile asked, and the status. NaN where the status is OK is still to do."""

    def __init__(self, model: Model, asked: Sequence[tuple[str, Real]], shape: tuple[int, ...], threads: int) -> None:
        self.model, self.shape, self.threads = model, shape, threads
        self.kinds, self.shares = [of for of, _ in asked], [shares for _, shares in asked]
        self.values = np.full((len(asked), math.prod(shape)), math.nan)
        self.status = np.zeros(math.prod(shape), np.int8)

    def screen_pattern(self) -> None:
        load = np.broadcast_to(self.model.load + 0.0 * sum(self.shares), self.shape).ravel()
        self.status[load >= 1], self.status[np.isnan(load)] = UNSTABLE, NAN_INPUT
        self.values[:, load >= 1] = math.inf

    def in_kernels(self, by_kernels: bool, stop: Array) -> None:
        model, sources = self.model, [*self.model._columns(), *self.shares]

        def answer(chunk: Chunk, cancelled: threading.Event) -> None:
            rows = np.empty((len(sources), chunk.stop - chunk.start))
            chunk.gather(sources, self.shape, rows)
            status, values = driver.screen(model, rows)[1], self.values[:, chunk.start : chunk.stop]
            self.status[chunk.start : chunk.stop], values[:, status == UNSTABLE] = status, math.inf
            stable = np.flatnonzero(status == OK) if by_kernels else ()
            for start in range(0, len(stable), _BLOCK):
                points = stable[start : start + _BLOCK]
                block = rows.take(points, axis=1)
                batch, shares = model._batch(block[:COLUMNS]), block[COLUMNS:]
                laws = kernels.overflow_laws(batch, shares.max(axis=0), LAW_RTOL, stop)
                for of, row in zip(self.kinds, shares, strict=True):
                    _KERNELS[of](batch, laws, row, stop)
                values[:, points] = shares
                if stop[0]:
                    cancelled.set()
                    break

        over_chunks(answer, self.shape, self.threads, least=64)

    def one_by_one(self, method: Any) -> tuple[list[str], dict[int, Floats]]:
        """Solve what is left, on the caller's thread. Returns the methods used, and the errors of doubtful points."""
        left = np.flatnonzero((self.status == OK) & np.isnan(self.values).any(axis=0))
        names: dict[str, None] = {}
        errors: dict[int, Floats] = {}
        if len(left) < np.count_nonzero(self.status == OK):
            names["contour"] = None
        groups = self._by_model(left)
        for points in groups:
            self._check_size(int(points[0]))
        for points in groups:
            solution, error = self._solve(int(points[0]), method)
            names[solution.method] = None
            shares = np.array([np.broadcast_to(each, self.shape).flat[points] for each in self.shares])
            self.values[:, points] = found = self._read(solution, shares)
            if not error <= LAW_RTOL:
                doubt = error * (1.0 - shares) if error < 1 else 1.0
                ends = np.array([self._read(solution, np.clip(shares + side, 0.0, 1.0)) for side in (-doubt, doubt)])
                apart = np.abs(np.subtract(ends, found, out=0.0 * np.sign(ends), where=ends != found)).max(0)
                errors.update(zip(points.tolist(), apart.T, strict=True))
        return list(names), errors

    def _by_model(self, points: Array) -> list[Array]:
        """The points in groups that differ in their shares alone."""
        if not len(points):
            return []
        numbers = np.arange(math.prod(self.model._shape)).reshape(self.model._shape)
        owners = np.broadcast_to(numbers, self.shape).flat[points]
        order = np.argsort(owners, kind="stable")
        return np.split(points[order], np.flatnonzero(np.diff(owners[order])) + 1)

    def _check_size(self, point: int) -> None:
        """Refuse a point whose laws are too large whatever its overflow law."""
        if self.model._correlated:
            return
        model = _at(self.model, self.shape, point)
        lane = lane_of(model)
        if model._turning:
            sizes.check_turning_size(model, lane)
        if QUEUE in self.kinds:
            sizes.checked_queue_cost(model, lane, sizes.SHORTEST_HEAD, steps=0)
        if DELAY in self.kinds and not _is_stuck(model):
            sizes.checked_delay_cost(model, lane, sizes.SHORTEST_HEAD)

    def _solve(self, point: int, method: Any) -> tuple[Solution, float]:
        model = _at(self.model, self.shape, point)
        if not model._correlated:
            return solve_point(model, method)
        with holding_inaccuracies() as messages:
            return model.arrivals._solve(model, method), math.inf if messages else 0.0

    def _read(self, solution: Solution, shares: Floats) -> Floats:
        stuck = _is_stuck(solution.model)
        found = np.full(shares.shape, math.inf)
        for of, row, values in zip(self.kinds, shares, found, strict=True):
            if of == QUEUE or not stuck:
                values[:] = (solution.queue(0) if of == QUEUE else solution.delay()).ppf(row)
        return found
