"""The random campaign: every method against the others, and a sample against high precision.

    python tests/campaign.py 100000

Every model has one of its moments compared, and a sample gets one of `campaign_checks` as well.

A *fault* is a crash, a call that takes too long, or two answers further apart than their errors
allow. An answer that says it missed its tolerance, or a refusal at a size limit, is counted and is
no fault.
"""

import argparse
import collections
import contextlib
import math
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

# As a script it has none of the paths that pytest sets.
sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parent / "oracles"))

import numpy as np
from campaign_checks import CHECKS
from random_models import any_model

import fastfctl as ff
from benchmarks.precise import precise_measures
from fastfctl._kernels.records import CYCLE_GREEN

MEASURES = (ff.mean_overflow, ff.var_overflow, ff.prob_no_overflow, ff.mean_delay)

# The longest green for which a method takes part. Every tenth model goes further, and every
# hundredth further still.
GREENS = {
    "roots": (60, 500, 5100),
    "matrix": (12, 60, 200),
    "solve": (200, 5100, 5100),
    "precise": (0, 30, 100),
}

# One model in so many gets a check, if its green is at most this long. A prime, so that the checks
# do not fall together with the long greens above.
CHECKED_EVERY = 7
LONGEST_CHECKED_GREEN = 60


def longest_green(model):
    return model._form().cycles[:, CYCLE_GREEN].max()


def from_the_law(model, measure):
    with warnings.catch_warnings(record=True) as missed:
        warnings.simplefilter("always")
        try:
            law = ff.solve(model).overflow
        except ValueError as refusal:
            if "past the size limit" not in str(refusal):
                raise
            return math.nan, math.inf, "REFUSED"
    readers = {
        ff.mean_overflow: law.mean,
        ff.var_overflow: law.var,
        ff.prob_no_overflow: lambda: law.pmf(0),
    }
    value = readers[measure]()
    if missed:
        return value, math.inf, "INACCURATE"
    return value, (1e-8 + 4e-15 / (1 - model.load)) * value + 1e-35, "OK"


def answers_of(model, measure, seed):
    """By name, the value, the error and the status of each way to one measure."""
    tier = (seed % 10 == 0) + (seed % 100 == 0)
    green = longest_green(model)
    found = {"auto": measure(model, full_output=True)[:3]}
    for name in ("roots", "matrix"):
        if green <= GREENS[name][tier]:
            found[name] = measure(model, method=name, full_output=True)[:3]
    has_precise = measure is not ff.mean_delay and not model._turning and found["auto"][0] > 1e-30
    if green <= GREENS["precise"][tier] and has_precise:
        # It starts from `ff.roots`, and is no reference where that doubts its own zeros.
        with contextlib.suppress(ff.AccuracyWarning), warnings.catch_warnings(action="error"):
            found["precise"] = precise_measures(model)[measure.__name__], 1e-45, "OK"
    if green <= GREENS["solve"][tier] and measure is not ff.mean_delay:
        found["solve"] = from_the_law(model, measure)
    return found


def compare_methods(model, seed):
    """The faults in one moment of a model, and the status of each way to it."""
    measure = MEASURES[seed // 100 % 4 if seed % 10 == 0 else seed % 4]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ff.AccuracyWarning)
        found = answers_of(model, measure, seed)
    faults = []
    statuses = []
    value, error, _ = found["auto"]
    for name, (other, other_error, status) in found.items():
        statuses.append((name, getattr(status, "name", status)))
        both_known = other_error < math.inf and error < math.inf
        if both_known and not abs(other - value) <= error + other_error:
            faults.append(f"{measure.__name__}: {found}")
    return faults, statuses


def run_check(model, seed):
    """The faults that this seed's check finds, and how it ended. A warning or a refusal ends it."""
    if seed % CHECKED_EVERY or longest_green(model) > LONGEST_CHECKED_GREEN:
        return [], []
    check = CHECKS[seed // CHECKED_EVERY % len(CHECKS)]
    faults = []
    status = "OK"
    try:
        for comparison in check(model, np.random.default_rng([3, seed])):
            if not comparison.holds():
                faults.append(str(comparison))
    except ff.AccuracyWarning:
        status = "INACCURATE"
    except ValueError as refusal:
        if "past the size limit" not in str(refusal):
            raise
        status = "REFUSED"
    return faults, [(check.__name__, status)]


def try_model(seed):
    """The faults of one model, and counts of its answers and misses, and its seconds."""
    model = any_model(seed)
    faults = []
    counts = collections.Counter()
    started = time.process_time()
    for trial in (compare_methods, run_check):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                found, statuses = trial(model, seed)
            except Exception as crash:
                found = [f"{trial.__name__} raised {crash!r}"]
                statuses = []
        faults += [f"seed {seed}: {model!r}: {fault}" for fault in found[:1]]
        counts.update(statuses)
    return faults, counts, time.process_time() - started


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--processes", type=int)
    parser.add_argument(
        "--patience", type=float, default=120.0, help="the seconds of CPU that one model may take"
    )
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.models)
    totals = collections.Counter()
    failed = 0
    with ProcessPoolExecutor(arguments.processes) as pool:
        outcomes = pool.map(try_model, seeds, chunksize=50)
        for seed, (faults, counts, seconds) in zip(seeds, outcomes, strict=True):
            if seconds > arguments.patience:
                faults.append(f"seed {seed}: took {seconds:.0f} s")
            totals.update(counts)
            failed += len(faults)
            for fault in faults:
                print(fault, flush=True)
    for (name, status), count in sorted(totals.items()):
        print(f"{name:16} {status:11} {count:8,}")
    print(f"{failed} faults in {arguments.models:,} models")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
