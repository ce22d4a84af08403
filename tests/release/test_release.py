"""What users stored with the release, or wrote against it, keeps working.

Only public names are used here. tests/data/release/README.md describes the records.
"""

import json
import pickle
import re

import pytest
from released import FOLDER, evaluate, flags, parameters, plain, public, run_command


def recorded(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


OBJECTS = recorded("objects")
SIGNATURES = recorded("signatures")
FLAGS = recorded("flags")
NETWORK_ANSWERS = recorded("network_version_1")

# Where the release's `ppf(1)` was wrong. A platoon of two never outlasts a green of three,
# and Poisson arrivals have no largest queue.
LARGEST_VALUES = {"pattern_output": 0.0, "pattern_output_used": 0.0, "solution_roots": "inf"}

VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def load(name):
    return pickle.loads((FOLDER / "pickles" / f"{name}.pickle").read_bytes())


def assert_holds(found, expected, where):
    """Equal but for rounding. A mapping may have gained keys."""
    if isinstance(expected, dict):
        assert expected.keys() <= found.keys(), where
        for key in expected:
            assert_holds(found[key], expected[key], f"{where}, at {key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for place, item in enumerate(expected):
            assert_holds(found[place], item, f"{where}, at {place}")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-13), where
    else:
        assert found == expected, where


def assert_takes_old_calls(new, old, where):
    """The old parameters are as they were, and any other is optional and keyword-only."""
    old_positional = [parameter for parameter in old if parameter["kind"] in POSITIONAL]
    new_positional = [parameter for parameter in new if parameter["kind"] in POSITIONAL]
    assert [p["name"] for p in new_positional] == [p["name"] for p in old_positional], where
    remaining = {parameter["name"]: parameter for parameter in new}
    for parameter in old:
        # A required parameter may have gained a default.
        assert parameter.items() <= remaining.pop(parameter["name"], {}).items(), where
    for parameter in remaining.values():
        assert "default" in parameter or parameter["kind"] in VARIADIC, where


def assert_has_members(item, members):
    for name, old in members.items():
        # `dir` comes first, since a property may refuse for this one object.
        assert name in dir(item) or hasattr(item, name), name
        if old is not None:
            assert_takes_old_calls(parameters(getattr(item, name)), old, name)


def assert_works(item, name):
    record = OBJECTS[name]
    for question, expected in record["values"].items():
        asks_largest = re.search(r"(?<!green).ppf\((\[.*)?1]?\)$", question)
        if name in LARGEST_VALUES and asks_largest:
            expected = [*expected[:-1], LARGEST_VALUES[name]]
        assert_holds(plain(evaluate(question, item)), expected, question)
    assert repr(item)


@pytest.mark.parametrize("name", OBJECTS)
def test_an_old_pickle_gives_the_recorded_values(name):
    item = load(name)
    assert_has_members(item, OBJECTS[name]["members"])
    assert_works(item, name)


@pytest.mark.parametrize("name", OBJECTS)
def test_an_old_pickle_can_be_stored_again(name):
    assert_works(pickle.loads(pickle.dumps(load(name))), name)


@pytest.mark.parametrize("name", OBJECTS)
def test_a_new_object_has_the_old_members_and_can_be_pickled(name):
    item = evaluate(OBJECTS[name]["recipe"])
    assert_has_members(item, OBJECTS[name]["members"])
    assert type(pickle.loads(pickle.dumps(item))) is type(item)


def test_every_pickle_is_tested():
    assert {path.stem for path in (FOLDER / "pickles").iterdir()} == {*OBJECTS, "references"}


def test_functions_and_classes_pickled_by_reference_are_the_public_ones():
    assert load("references") == {path: public(path) for path in SIGNATURES}


@pytest.mark.parametrize("path", SIGNATURES)
def test_a_public_name_takes_the_old_calls(path):
    record = SIGNATURES[path]
    assert_has_members(public(path), record["members"])
    if record["parameters"] is not None:
        assert_takes_old_calls(parameters(public(path)), record["parameters"], path)


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a=1, *, c=2: None,
        lambda a, b=0, *, c=2: None,
        lambda a, b=1, d=0, *, c=2: None,
        lambda a, b=1, *, c=2, d: None,
        lambda a, *, b=1, c=2: None,
        lambda a, /, b=1, *, c=2: None,
        lambda a, b=1: None,
    ],
)
def test_a_changed_signature_is_noticed(changed):
    old = parameters(lambda a, b=1, *, c=2: None)
    assert_takes_old_calls(parameters(lambda a, b=1, *, d=0, c=2: None), old, "an addition")
    with pytest.raises(AssertionError):
        assert_takes_old_calls(parameters(changed), old, "a break")


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_takes_the_old_flags(command):
    found = flags(command)
    for spelling, old in FLAGS[command].items():
        new = found.pop(spelling)
        assert new["nargs"] == old["nargs"], spelling
        assert new["required"] <= old["required"], spelling
        default = new["default"]
        if spelling == "--measures" and isinstance(default, list):
            # New columns come after the released ones.
            default = default[: len(old["default"])]
        assert old["required"] or default == old["default"], spelling
        if new["choices"] is not None:
            assert old["choices"] is not None, spelling
            assert set(old["choices"]) <= set(new["choices"]), spelling
    assert [spelling for spelling, new in found.items() if new["required"]] == []


@pytest.mark.parametrize("options", NETWORK_ANSWERS)
def test_a_network_file_of_version_1_gives_the_recorded_answers(options):
    path = str(FOLDER / "network_version_1.toml")
    status, output = run_command("network", path, "--json", "--decomposition", *options.split())
    assert status == 0
    assert_holds(json.loads(output), NETWORK_ANSWERS[options], "the answer")


@pytest.mark.parametrize("options", NETWORK_ANSWERS)
def test_the_default_answer_of_a_network_keeps_the_recorded_keys_in_their_order(options):
    path = str(FOLDER / "network_version_1.toml")
    status, output = run_command("network", path, "--json", *options.split())
    found = json.loads(output)
    recorded = NETWORK_ANSWERS[options]
    assert status == 0
    assert list(found)[: len(recorded)] == list(recorded)
    for row, old in zip(found["signals"], recorded["signals"], strict=True):
        assert list(row)[: len(old)] == list(old)
        assert [type(row[key]) for key in old] == [type(value) for value in old.values()]
        assert (row["name"], row["flow"]) == (old["name"], pytest.approx(old["flow"]))
