"""Measure the speed figures and rewrite the tables of docs/benchmarks.md.

Run `python -m benchmarks.report [topic ...]`. Each topic is a module of `benchmarks.tables`, whose
`rows` yields what was measured and the figure, or the columns of its own `HEADER`.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import importlib
import platform
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "Numba"))
    processor = named[1] if named else platform.processor()
    python = platform.python_version()
    hardware = f"{os.cpu_count()} cores of an {processor}"
    return f"Measured on {hardware}, with Python {python}, {libraries}."


def table(topic):
    module = importlib.import_module(f"benchmarks.tables.{topic}")
    header = getattr(module, "HEADER", ("What", "Measured"))
    lines = [f"| {' | '.join(row)} |" for row in (header, *module.rows())]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def rewrite(name, content):
    """Replace what stands between the page's two comments of this name."""
    start = f"<!-- {name} -->"
    end = f"<!-- /{name} -->"
    before, rest = PAGE.read_text("utf-8").split(start)
    _, after = rest.split(end)
    PAGE.write_text(f"{before}{start}\n\n{content}\n\n{end}{after}", "utf-8")
    print(content, end="\n\n", flush=True)


if __name__ == "__main__":
    rewrite("machine", machine())
    topics = sorted(path.stem for path in (Path(__file__).parent / "tables").glob("*.py"))
    for topic in sys.argv[1:] or topics:
        # A process for each, so that none inherits the memory or the threads of another.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            rewrite(topic, process.submit(table, topic).result())
