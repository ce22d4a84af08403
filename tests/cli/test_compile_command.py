"""`fastfctl compile`, on the one job that compiles a single small kernel."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import fastfctl as ff

COMMAND = """
import sys, fastfctl as ff
from fastfctl._cli import compile_jobs, main
signal = ff.FCTL(ff.Poisson(0.3), 20, 30)
compile_jobs.common = lambda: [compile_jobs.Job("one mean", ff.mean_delay, (signal,))]
{change}
sys.exit(main(["compile", "--json"]))
"""
# Permissions do not stop the root user, so Numba's own check of a folder is made to fail.
READ_ONLY = """
from numba.core import caching
def refuse(_):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
"""
COUNT_COMPILES = """
import fastfctl as ff
from numba.core import event
with event.install_recorder("numba:compile") as compiles:
    ff.mean_delay(ff.FCTL(ff.Poisson(0.2), 10, 10))
print(len(compiles.buffer))
"""


def python(program, cache):
    settings = {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(Path(ff.__file__).parents[1])}
    command = [sys.executable, "-c", program]
    return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)


def test_a_later_process_compiles_nothing_even_if_it_can_only_read(tmp_path):
    done = python(COMMAND.format(change=""), tmp_path)
    assert json.loads(done.stdout) == {"cache": str(tmp_path), "compiled": ["one mean"]}
    assert done.stderr.splitlines()[1:] == ["fastfctl: 1 of 1: one mean"]
    assert python(READ_ONLY + COUNT_COMPILES, tmp_path).stdout == "0\n"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (READ_ONLY, "no folder for compiled code can be written"),
        ("", "file cannot be written"),
    ],
    ids=["no folder at all", "not the folder that was asked for"],
)
def test_it_refuses_to_work_for_nothing(tmp_path, change, cause):
    (tmp_path / "file").touch()
    done = python(COMMAND.format(change=change), tmp_path / "file")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert cause in line
