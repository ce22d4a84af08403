"""The work of `fastfctl compile`: public calls on small models, which compile what they need.

Each job is one kind of call, so that two processes seldom compile the same kernel.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

import fastfctl as ff

# The corrected rule has a kernel for whole slots and one for part slots.
_GREENS = (20.0, 20.5)
_RED = 30.0
# Vehicles a slot, for a load of about 0.75.
_MEAN = 0.3
# Variance over mean. The laws of `fit` have a kernel for 1, one for above and one for below.
_DISPERSIONS = (1.0, 1.5, 0.8)


class Job(NamedTuple):
    """A call for another process to make, and its name in the progress lines."""

    name: str
    call: Callable[..., None]
    arguments: tuple[Any, ...] = ()


def common() -> list[Job]:
    """The jobs for the commands and the common calls, the longest first."""
    signals = _signals(_usual_laws())
    # Its mean is too small for the plain sum over the roots.
    light = ff.FCTL(ff.Poisson(0.01), _GREENS[0], _RED)
    return [
        Job("lane groups", _lane_groups),
        Job("distributions", _distributions, (signals,)),
        Job("networks", _networks),
        Job("street networks", _streets),
        Job("periodic signals", _periodic_signals),
        Job("roots and matrix methods", _other_methods, ([*signals, light],)),
        Job("gradients", _gradients, (signals,)),
        Job("means", _means, (signals,)),
        Job("signal timing", _timing),
        Job("quantiles and tails", _quantiles, (signals,)),
    ]


def everything() -> list[Job]:
    """The common jobs, and those for the other laws, variants and methods."""
    laws = {
        "two-moment laws": _usual_laws(),
        "tables": [ff.Empirical([0.75, 0.2, 0.05])],
        "batches": [ff.CompoundPoisson(_MEAN / 1.5, [0.0, 0.5, 0.5])],
    }
    jobs = [*common(), Job("ff.jit", _jit), Job("simulation", _simulation), Job("others", _others)]
    for name, some_laws in laws.items():
        models = _signals(some_laws) + _variants(some_laws)
        jobs += [
            Job(f"means of all variants, for {name}", _means, (models,)),
            Job(f"gradients of all variants, for {name}", _gradients, (models,)),
            Job(f"quantiles and tails of all variants, for {name}", _quantiles, (models,)),
            Job(f"distributions of all variants, for {name}", _distributions, (models,)),
            Job(f"other methods for all variants, for {name}", _other_methods, (models,)),
        ]
    return jobs


def _usual_laws() -> list[Any]:
    """Poisson's law, and the laws of `fit` for a larger and a smaller variance."""
    return [ff.fit(_MEAN, dispersion * _MEAN) for dispersion in _DISPERSIONS]


def _signals(laws: Sequence[Any]) -> list[Any]:
    """Plain signals with these laws, each as one model and as an array, which has other kernels."""
    return [
        ff.FCTL(law, green, red) for law in laws for green in _GREENS for red in (_RED, [_RED] * 2)
    ]


def _variants(laws: Sequence[Any]) -> list[Any]:
    """The other models with these laws."""
    models: list[Any] = []
    for law in laws:
        for stall in (0.0, [0.0, 0.0], 0.05, [0.05, 0.05]):
            models += [ff.FCTL(law, green, _RED, stall=stall) for green in _GREENS]
            models.append(ff.RandomCycle(law, {(20, 30): 0.5, (22, 28): 0.5}, stall=stall))
        models += [ff.BulkQueue(law, capacity) for capacity in (2, [2, 3], ff.Binomial(1.2, 2))]
        models.append(ff.FCTL(law, _GREENS[0], _RED, turning=True))
        models.append(ff.FCTL(law, _GREENS[0], _RED, red_arrivals=ff.Geometric(2.0)))
    return models


def _single(models: Sequence[Any]) -> list[Any]:
    """The models that are no arrays."""
    return [model for model in models if np.ndim(model.load) == 0]


def _has_delay(model: Any) -> bool:
    """Whether the model has a delay: a bulk queue has no time within its cycle."""
    return not isinstance(model, ff.BulkQueue)


def _means(models: Sequence[Any]) -> None:
    """Ask for the four moments."""
    for model in models:
        ff.mean_overflow(model)
        ff.var_overflow(model)
        ff.prob_no_overflow(model)
        if _has_delay(model):
            ff.mean_delay(model)


def _gradients(models: Sequence[Any]) -> None:
    """Ask for the gradients of both means."""
    for model in models:
        ff.gradient(ff.mean_overflow, model)
        if _has_delay(model):
            ff.gradient(ff.mean_delay, model)


def _quantiles(models: Sequence[Any]) -> None:
    """Ask for a percentile and a tail of the queue and of the delay."""
    for model in models:
        ff.queue_tail(model, ff.queue_quantile(model, 0.95))
        if _has_delay(model):
            ff.queue_quantile(model, 0.95, at="back")
            ff.delay_tail(model, ff.delay_quantile(model, 0.95))


def _periodic_signals() -> None:
    """Solve a signal with a protected and a permitted green, in slots and in seconds."""
    signal = ff.PeriodicSignal(ff.Poisson(_MEAN), [1, 1, ff.Bernoulli(0.5), 0, 0])
    for job in (_means, _quantiles, _distributions):
        job([signal])
    ff.traffic.analyze(300, 1800, 15, 90, permitted_green=30, permitted_saturation_flow=500)


def _distributions(models: Sequence[Any]) -> None:
    """Ask for whole laws, in the steady state and from no queue."""
    for model in _single(models):
        solution = ff.solve(model)
        laws = [solution.overflow, solution.queue(0), ff.transient(model, 2).overflow[-1]]
        if _has_delay(model):
            laws += [solution.queue(), solution.delay()]
        for law in laws:
            law.mean()
            law.sf([0, 1])
            law.ppf(0.95)


def _other_methods(models: Sequence[Any]) -> None:
    """Ask the roots and matrix methods."""
    for method in ("roots", "matrix"):
        for model in models:
            ff.mean_overflow(model, method=method)
        for model in _single(models):
            ff.solve(model, method).overflow.sf(0)


def _lane_groups() -> None:
    """Analyse lane groups from no traffic to overload, on a long green and on one under a slot."""
    for green in (40.0, 41.0, 1.0):
        ff.traffic.analyze([0, 10], 1800, green, 100)
        for dispersion in _DISPERSIONS:
            for turning in (False, True):
                options: dict[str, Any] = {"dispersion": dispersion, "turning": turning}
                ff.traffic.analyze([650, 900], 1800, green, 100, **options)
                ff.traffic.analyze(650, 1800, green, 100, **options)


def _timing() -> None:
    """Optimise a junction."""
    for dispersion in _DISPERSIONS:
        ff.traffic.optimize([700, 400], 1800, cycle=(40, 60), dispersion=dispersion)
    ff.allocate_green(_usual_laws()[:2], 50, 5)


def _network(count: int) -> Any:
    """Signals in a row, each with a side road."""
    network = ff.Network(30)
    network.add_signal(0, 16, arrivals=ff.Poisson(_MEAN))
    for signal in range(1, count):
        side = f"side {signal}"
        network.add_signal(signal, 16, 5 * signal)
        network.add_signal(side, 8, 19, arrivals=ff.Poisson(0.1))
        network.add_link(signal - 1, signal, 12, 0.9)
        network.add_link(side, signal, 13, 0.4)
    return network


def _networks() -> None:
    """Solve a network, and optimise the offsets of a smaller one."""
    last = _network(3).solve(max_states=2)[2]  # so few that states are joined
    last.queue(0).ppf(0.95)
    last.delay().mean()
    ff.optimize_offsets(_network(2))


def _streets() -> None:
    """Analyse and retime two signals, of which the first has a permitted green."""
    traffic = ff.traffic
    greens = [traffic.Green(0, 20, 1800), traffic.Green(20, 15, 500)]
    first = traffic.LaneGroup("first", 60, greens, flow=400, storage=10)
    second = traffic.LaneGroup("second", 60, [traffic.Green(0, 30, 1800)], storage=10)
    streets = traffic.Streets([first, second], [traffic.Link("first", "second", 20)])
    traffic.analyze_network(streets, rtol=0.5, progress=False)
    traffic.retime(streets, rtol=0.5, progress=False)


def _jit() -> None:
    """Call the kernel of `ff.jit`."""
    ff.jit.mean_delay(_MEAN, _MEAN, _GREENS[0], _RED)


def _simulation() -> None:
    """Simulate a signal and a network."""
    ff.simulate(ff.FCTL(ff.Poisson(_MEAN), _GREENS[0], _RED), 200)
    ff.simulate(_network(2), 200)


def _others() -> None:
    """Use the methods that only an explicit choice reaches."""
    signal = ff.FCTL(ff.Poisson(_MEAN), _GREENS[0], _RED)
    ff.roots(signal)
    ff.mean_overflow(signal, method=ff.Contour(eps=0.2, nodes=64))
    for finder in ("lambert", "lagrange", "substitution", "continuation"):
        ff.mean_overflow(signal, method=ff.Roots(finder))
    platoons = ff.solve(ff.FCTL(ff.Poisson(_MEAN), 3, 3)).output
    ff.mean_overflow(ff.FCTL(platoons, 3, 3), method="lattice")
