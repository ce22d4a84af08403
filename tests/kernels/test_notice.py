"""The notice of a long compilation, on kernels whose compilation waits for it."""

import io
import multiprocessing
import sys
import threading
from types import SimpleNamespace

import numba
import pytest
from numba.core import event

from fastfctl._kernels.compiler import notice
from fastfctl._kernels.compiler.compile import _dispatcher


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def heard(monkeypatch):
    """Plays two nested compilations twice, and gives what was printed before the first ended."""
    monkeypatch.setattr(notice._announcer, "has_spoken", False)
    monkeypatch.setattr(notice._announcer, "_seconds", 0.0)
    monkeypatch.delenv("FASTFCTL_QUIET", raising=False)

    def heard(stream, patience=0.0, module="fastfctl._kernels.tiny"):
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setattr(notice, "_PATIENCE", patience)
        function = lambda: 0  # noqa: E731
        function.__module__ = module
        dispatcher = _dispatcher(function)
        during = []
        for _ in range(2):
            with event.trigger_event("numba:compile", {"dispatcher": dispatcher}):
                with event.trigger_event("numba:compile", {"dispatcher": dispatcher}):
                    pass
                if notice._announcer._timer and not patience:
                    notice._announcer._timer.join()
                during.append(stream.getvalue())
        assert stream.getvalue() == during[0]
        assert not any(isinstance(thread, threading.Timer) for thread in threading.enumerate())
        return during[0].count("compiling")

    return heard


@pytest.mark.parametrize(("stream", "count"), [(Terminal, 1), (Notebook, 1), (io.StringIO, 0)])
def test_only_someone_who_watches_is_told_once(heard, stream, count):
    assert heard(stream()) == count


def test_short_compilations_and_those_of_users_pass_in_silence(heard):
    assert heard(Terminal(), patience=3600.0) == 0
    assert heard(Terminal(), module="users") == 0


def test_a_command_gives_no_second_notice(heard):
    with notice.announcing_at_once():
        assert heard(Terminal()) == 1


def test_it_can_be_switched_off(heard, monkeypatch, capsys):
    monkeypatch.setenv("FASTFCTL_QUIET", "1")
    with notice.announcing_at_once():
        numba.njit(lambda: 0)()
    assert not capsys.readouterr().err
    assert heard(Terminal()) == 0


def test_a_pool_s_worker_is_silent(heard, monkeypatch):
    monkeypatch.setattr(multiprocessing, "parent_process", object)
    assert heard(Terminal()) == 0


def test_a_dask_worker_is_silent(heard, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", SimpleNamespace(get_worker=object))
    assert heard(Terminal()) == 0
