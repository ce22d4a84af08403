"""A new kind of law is one module and its registration, as docs/contributing.md says.

The page's example is added to a copy of the package. The copy compiles from cold, so one process
computes everything, and one test judges it against the naive chain.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import naive
import numpy as np
from numpy.testing import assert_allclose

import fastfctl as ff

ROOT = Path(__file__).parents[1]
METHODS = ["contour", "roots", "matrix"]
PROBABILITIES = 40

# The arguments of the law and of the signal. In much lighter traffic the contour method misses its
# tolerance with batches of any kind, and says so (docs/limits.md).
CASES = {
    "whole slots": ({"mean": 0.3, "mean_batch": 1.5}, {"green": 5, "red": 5}),
    "part slots": ({"mean": 0.25, "mean_batch": 1.8}, {"green": 4.3, "red": 5.5}),
    "light traffic": ({"mean": 1e-3, "mean_batch": 1.2}, {"green": 12, "red": 8}),
    "turning": ({"mean": 0.2, "mean_batch": 2.0}, {"green": 6, "red": 4, "turning": True}),
    "single vehicles": ({"mean": 0.4, "mean_batch": 1.0}, {"green": 5, "red": 5}),
}

# Follows the page's class.
PROGRAM = f"""
import json
import fastfctl as ff

found = {{"package": ff.__file__}}
for name, (law, signal) in {CASES!r}.items():
    model = ff.FCTL(PolyaAeppli(**law), **signal)
    found[name] = {{method: ff.mean_overflow(model, method=method) for method in {METHODS!r}}}
    overflow = ff.solve(model, method="contour").overflow
    found[name]["pmf"] = overflow.pmf(range({PROBABILITIES})).tolist()
    found[name]["var"] = model.arrivals.var
print(json.dumps(found))
"""


def block_of_the_page(language, holding):
    page = (ROOT / "docs" / "contributing.md").read_text("utf-8")
    blocks = re.findall(rf"^```{language}\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    (block,) = (block for block in blocks if holding in block)
    return block


def add_the_kind(package):
    """Drop the module in, and apply the page's change to kinds.py."""
    laws = package / "_kernels" / "laws"
    shutil.copy(ROOT / "examples" / "polya_aeppli.py", laws)
    source = (laws / "kinds.py").read_text("utf-8")
    for old, new in re.findall(r"^-(.*\n)\+(.*\n)", block_of_the_page("diff", "KINDS"), re.M):
        assert source.count(old) == 1, old
        source = source.replace(old, new)
    (laws / "kinds.py").write_text(source, "utf-8")


def as_compound_poisson(mean, mean_batch):
    """The same law from a table of batch sizes, which is cut below a probability of 1e-60."""
    ratio = 1 - 1 / mean_batch
    sizes = (1 - ratio) * ratio ** np.arange(200)
    return ff.CompoundPoisson(mean / mean_batch, np.r_[0.0, sizes])


def test_the_example_runs_through_every_method(tmp_path):
    package = tmp_path / "fastfctl"
    shutil.copytree(ROOT / "fastfctl", package, ignore=shutil.ignore_patterns("__pycache__"))
    add_the_kind(package)
    program = tmp_path / "program.py"
    program.write_text(block_of_the_page("py", "class PolyaAeppli") + PROGRAM, "utf-8")

    # An inaccurate result warns, and so stops the program.
    command = [sys.executable, "-W", "error:::__main__", str(program)]
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert Path(found["package"]).parent.samefile(package)

    for name, (law, signal) in CASES.items():
        arrivals = as_compound_poisson(**law)
        pmf = naive.overflow(ff.FCTL(arrivals, **signal))
        mean = pmf @ np.arange(len(pmf))
        assert_allclose(found[name]["var"], arrivals.var, rtol=1e-13, err_msg=name)
        for method in METHODS:
            assert_allclose(found[name][method], mean, rtol=1e-11, err_msg=f"{name}, {method}")
        assert_allclose(found[name]["pmf"], pmf[:PROBABILITIES], rtol=1e-8, err_msg=name)
