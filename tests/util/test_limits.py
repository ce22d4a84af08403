"""Long kernels stay open to Ctrl-C, and what is too large is refused before the work."""

import signal
import threading

import numpy as np
import pytest

import fastfctl as ff
from fastfctl._kernels.cycle import slots
from fastfctl._kernels.cycle.always_green import recursion_fits
from fastfctl._kernels.distributions import lane_groups as peaks
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._models import pattern, trellis
from fastfctl._solvers.solutions import sizes as _law_sizes
from fastfctl._solvers.solutions.independent import IndependentSolution, lane_of
from fastfctl._util import interruptible as _effort
from fastfctl._util import limits


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_an_interrupt_reaches_the_caller_and_stops_the_kernel():
    caller, stopped = threading.get_ident(), threading.Event()

    def kernel(stop):
        signal.pthread_kill(caller, signal.SIGINT)
        while not stop[0]:
            stopped.wait(0.001)
        stopped.set()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            _effort.run(kernel, 10 * _effort.QUICK)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert stopped.wait(60)


def test_a_failure_in_the_thread_is_the_callers():
    with pytest.raises(ZeroDivisionError):
        _effort.run(lambda stop: 1 / 0, 10 * _effort.QUICK)


def bunched(dispersion, **options):
    return ff.FCTL(ff.NegativeBinomial(0.3, 0.3 * np.asarray(dispersion)), 20, 30, **options)


def not_reached(*_):
    pytest.fail("the costly step came before the refusal")


@pytest.mark.parametrize(
    "call",
    [
        lambda: ff.solve(bunched(3000, turning=True)),
        lambda: ff.solve(bunched(1e9, turning=True)),
        lambda: ff.delay_quantile(bunched(3000), 0.95),
        lambda: ff.delay_quantile(bunched([2, 3000]), 0.95, method="roots"),
        lambda: ff.queue_quantile(bunched(1e5), 0.95),
        lambda: ff.queue_quantile(bunched([2, 3000], turning=True), 0.95, method="roots"),
    ],
)
def test_a_law_too_large_is_refused_before_any_overflow_law(monkeypatch, call):
    monkeypatch.setattr(ff.Contour, "_overflow", not_reached)
    monkeypatch.setattr(ff.Roots, "_overflow", not_reached)
    with pytest.raises(ValueError, match="size limit"):
        call()


def test_the_early_check_of_a_turning_lane_refuses_only_what_the_kernel_would():
    refusals = []
    for dispersion in range(500, 800, 10):
        model = bunched(dispersion, turning=True)
        lane = lane_of(model)
        joining, _ = slots.green_slot(lane.form, lane.variant, NEGLIGIBLE)
        refusals.append(not recursion_fits(len(joining), 1))
        if refusals[-1]:
            with pytest.raises(ValueError, match="size limit"):
                _law_sizes.check_always_green(model, lane)
        else:
            _law_sizes.check_always_green(model, lane)
    assert set(refusals) == {False, True}


def test_an_output_is_refused_before_the_effective_green(monkeypatch):
    monkeypatch.setattr(IndependentSolution, "_effective_green", not_reached)
    with pytest.raises(ValueError, match="the limit of a pattern"):
        _ = ff.solve(bunched(300)).output


def test_period_delays_are_refused_before_the_first_is_found():
    batch = ff.FCTL(ff.Poisson(0.3), 20, 30)._point()
    batch = batch._replace(columns=np.tile(batch.columns, 2))
    cycles = np.array([10.0, 1e15])
    limit = limits.MAX_OPERATIONS
    assert peaks.period_delays(batch, cycles, limit, _effort.NEVER_STOP) == 1
    assert cycles.tolist() == [10.0, 1e15]


def test_a_pattern_too_large_is_refused_before_its_laws_are_read(monkeypatch):
    read = []
    monkeypatch.setattr(pattern, "checked_slot_law", lambda _, law: read.append(law))
    with pytest.raises(ValueError, match="number of slots"):
        ff.Pattern([(1.0, ff.Poisson(np.full(20_000, 0.1)))])
    with pytest.raises(ValueError, match="6,000,000 links"):
        ff.Pattern([(1 / 1000, [ff.Poisson(0.1)] * 6000)] * 1000)
    assert len(read) == 6000


@pytest.mark.parametrize(
    ("kernel", "operation"),
    [("thinned", lambda long: long.thin(0.5)), ("convolve", lambda long: long + long)],
)
def test_long_tables_of_a_pattern_leave_the_caller_free(monkeypatch, kernel, operation):
    long = ff.Pattern([(1.0, [ff.NegativeBinomial(1.0, 100.0)])])
    threads = []

    def record(first, _):
        threads.append(threading.current_thread())
        return first

    monkeypatch.setattr(trellis, kernel, record)
    operation(long)
    assert len(threads) == 1
    assert threads[0] is not threading.current_thread()
