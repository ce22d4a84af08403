"""The models to compare the methods on: seeded random sets, or one that is written out."""

import ast
from typing import Any

import numpy as np

import fastfctl
from fastfctl._kernels.records import Array
from fastfctl._models import laws, queues
from fastfctl._models.laws import Binomial, Poisson
from fastfctl._models.queues import FCTL, BulkQueue, Model


def bulk_study(count: int, seed: int) -> tuple[Array, Array, Array]:
    """Arrival means, binomial trials and capacities in the ranges of Section 3.5 of Oblakova et al. (2019)."""
    rng = np.random.default_rng(seed)
    capacity = rng.integers(2, 31, count)
    return rng.uniform(0, 0.99, count) * capacity, rng.integers(capacity + 1, 71), capacity


def _bulk(count: int, seed: int) -> list[Model]:
    return [
        BulkQueue(Binomial(mean, n), capacity)
        for mean, n, capacity in zip(*bulk_study(count, seed), strict=True)
    ]


def _poisson_signals(loads: Any, greens: Any, reds: Any) -> list[Model]:
    points = zip(loads * greens / (greens + reds), greens, reds, strict=True)
    return [FCTL(Poisson(mean), green, red) for mean, green, red in points]


def _signals(count: int, seed: int) -> list[Model]:
    rng = np.random.default_rng(seed)
    greens, reds = rng.integers(5, 61, count), rng.integers(10, 61, count)
    return _poisson_signals(rng.uniform(0.3, 0.99, count), greens, reds)


def _greens(count: int, seed: int) -> list[Model]:
    rng = np.random.default_rng(seed)
    greens = np.rint(2 * 1000 ** rng.random(count))
    # Capacity lies up to three standard deviations above the mean arrivals, so that every size overflows alike.
    loads = 1 / (1 + rng.uniform(0.1, 3, count) / np.sqrt(greens))
    return _poisson_signals(loads, greens, np.rint(greens * rng.uniform(0.5, 2, count)))


FAMILIES = {"signals": _signals, "bulk": _bulk, "greens": _greens}

_BUILDERS = (*laws.__all__, *queues.__all__)


def written(text: str) -> Model:
    """One stable model from a call such as `FCTL(Poisson(0.3), 20, 30)`. It holds literals, laws and models only."""
    try:
        model = _built(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, RecursionError):
        model = None
    if not isinstance(model, Model) or model._shape:
        raise ValueError(
            f"MODEL must be one model, such as 'FCTL(Poisson(0.3), 20, 30)', got {text!r}"
        )
    if not model.load < 1:
        raise ValueError(f"the load is {model.load:.6g}, and the methods need less than 1")
    return model


def _built(node: ast.expr) -> Any:
    if not isinstance(node, ast.Call):
        try:
            return ast.literal_eval(node)
        except ValueError:
            raise ValueError(
                f"MODEL takes plain numbers, lists and mappings, got {ast.unparse(node)!r}"
            ) from None
    name = ast.unparse(node.func).removeprefix("ff.")
    if name not in _BUILDERS:
        raise ValueError(f"MODEL knows {', '.join(_BUILDERS)}, got {name!r}")
    named = {str(word.arg): _built(word.value) for word in node.keywords}
    return getattr(fastfctl, name)(*map(_built, node.args), **named)
