"""Every workload, and the first run, against the first release.

The release is unpacked from the clone's history into build/, where its compiled code is kept.
"""

import contextlib
import functools
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.baselines import best_seconds
from benchmarks.workloads import THREADED, WORKLOADS

RELEASE = "9122852"
ROOT = Path(__file__).parents[2]
ROUNDS = 8

HEADER = "Workload", "Time a point", "Times as fast", "In Poisson means", "Two threads against one"

README_EXAMPLE = (
    "import fastfctl as ff; signal = ff.FCTL(ff.Poisson(0.38), green=20, red=30); "
    "ff.mean_delay(signal), ff.queue_quantile(signal, 0.95)"
)
FIRST_RUNS = {
    "The README's first example, empty cache": ["-c", README_EXAMPLE],
    "`fastfctl batch`, empty cache": ["-m", "fastfctl", "batch", str(ROOT / "examples/lanes.csv")],
}


def unpacked_release():
    """The folder that holds the release's package."""
    folder = ROOT / "build" / f"release-{RELEASE}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE, "fastfctl"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def with_package(folder, **environment):
    """Options that start Python with the package in this folder, and with these benchmarks."""
    return {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(ROOT)} | environment}


@contextlib.contextmanager
def timer(folder):
    """A function from a workload's name and threads to its time, with the package of a folder."""
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.workloads"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, **with_package(folder)) as process:

        def seconds(name, threads=1):
            print(threads, name, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def first_run(folder, arguments):
    with tempfile.TemporaryDirectory() as cache:
        options = with_package(folder, NUMBA_CACHE_DIR=cache)
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True, **options)


def time_text(seconds):
    """A time a point, in the unit and with the decimals that suit its size."""
    if seconds <= 1e-7:
        return f"{seconds * 1e9:.1f} ns"
    decimals = 2 if seconds < 1e-4 else 0
    return f"{seconds * 1e6:,.{decimals}f} µs"


def workload_rows(names=WORKLOADS):
    with timer(ROOT) as ours, timer(unpacked_release()) as theirs:
        for name in names:
            # In turns, so that a busy moment of the machine slows both.
            runs = [(theirs, name, 1), (ours, name, 1), (ours, "Poisson: mean", 1)]
            if name in THREADED:
                runs.append((ours, name, 2))
            times = [[seconds(*asked) for seconds, *asked in runs] for _ in range(ROUNDS)]
            released, own, poisson, *threaded = map(min, zip(*times, strict=True))
            extra = (f"{own / poisson:.1f}", f"{own / threaded[0]:.2f}") if threaded else ("", "")
            yield name, time_text(own), f"{released / own:.2f}", *extra


def first_run_rows():
    for name, arguments in FIRST_RUNS.items():
        own = best_seconds(functools.partial(first_run, ROOT, arguments), 2)
        released = best_seconds(functools.partial(first_run, unpacked_release(), arguments), 1)
        yield name, f"{own:.1f} s", f"{released / own:.2f}", "", ""


def rows():
    yield from workload_rows()
    yield from first_run_rows()
