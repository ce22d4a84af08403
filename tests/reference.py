"""The reference cases: models with right answers that were computed without contour integrals."""

import json
from pathlib import Path

import pytest

import fastfctl as ff

GROUPS = json.loads((Path(__file__).parent / "data" / "cases.json").read_text())


def cases(*groups):
    """The cases of these groups, or of all, as test parameters."""
    return [pytest.param(case, id=case["model"][:70]) for group in groups or GROUPS for case in GROUPS[group]]


class _PublicNames(dict):
    def __missing__(self, name):
        return getattr(ff, name)


def model_of(case):
    return eval(case["model"], {}, _PublicNames())


def rtol_of(case):
    return 1e-11 + 1e-15 / (1 - case["load"])
