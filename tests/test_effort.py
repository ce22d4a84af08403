"""Long kernels stay open to Ctrl-C."""

import signal
import threading

import pytest

from fastfctl import _effort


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
