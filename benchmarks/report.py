"""Measure every speed target and rewrite the tables of docs/benchmarks.md: python -m benchmarks.report [topic ...]"""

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
    return f"Measured on {os.cpu_count()} cores of an {processor}, with Python {platform.python_version()}, {libraries}."


def table(topic):
    rows = importlib.import_module(f"benchmarks.targets.{topic}").rows()
    return "\n".join(
        [
            "| What | Target | Measured |",
            "|---|---|---|",
            *(f"| {' | '.join(row)} |" for row in rows),
        ]
    )


def rewrite(name, content):
    """Replace what stands between the page's two comments of this name."""
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, rest = PAGE.read_text("utf-8").split(start)
    PAGE.write_text(f"{before}{start}\n{content}\n{end}{rest.split(end)[1]}", "utf-8")
    print(content, end="\n\n", flush=True)


if __name__ == "__main__":
    rewrite("machine", machine())
    for topic in sys.argv[1:] or sorted(
        path.stem for path in (Path(__file__).parent / "targets").glob("*.py")
    ):
        # A process for each, so that none inherits the memory or the threads of another.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            rewrite(topic, process.submit(table, topic).result())
