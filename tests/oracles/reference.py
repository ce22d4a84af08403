"""The reference cases: models with right answers that were computed without contour integrals."""

import json
from pathlib import Path

import pytest

import fastfctl as ff

GROUPS = json.loads((Path(__file__).parents[1] / "data" / "cases.json").read_text())

# The file's value is that of a chain cut at 400 states, which is 2e-11 short. From 600 states on
# the chain gives this.
(_CUT_SHORT,) = (
    case for case in GROUPS["part_slots"] if case["model"] == "FCTL(Poisson(0.4), 12.5, 17.5)"
)
_CUT_SHORT["expect"]["var_overflow"] = 154.5761764135969


def cases(*groups):
    """The cases of these groups, or of all, as test parameters."""
    return [
        pytest.param(case, id=case["model"][:70])
        for group in groups or GROUPS
        for case in GROUPS[group]
    ]


class _PublicNames(dict):
    def __missing__(self, name):
        return getattr(ff, name)


def model_of(case):
    return eval(case["model"], {}, _PublicNames())


def rtol_of(case):
    return 1e-11 + 1e-15 / (1 - case["load"])
