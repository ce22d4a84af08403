import math
import pickle

import pytest

from fastfctl.traffic import Green, LaneGroup, Link, Streets


def group(name="a", **keywords):
    return LaneGroup(name, 60, [Green(0, 30, 1800)], **keywords)


@pytest.mark.parametrize(
    ("greens", "on_red", "service"),
    [
        ([(50, 20, 1800)], 0, [(50, 20, 1800)]),
        ([(-10, 20, 1800)], 100, [(10, 40, 100, True), (50, 20, 1800)]),
        ([(0, 40, 500), (10, 10, 1800)], 0, [(0, 10, 500), (10, 10, 1800), (20, 20, 500)]),
        ([(0.1, 0.2, 900), (0.3, 9.7, 900)], 0, [(0.1, 9.9, 900)]),
        ([(7, 60, 1800)], 100, [(0, 60, 1800)]),
        ([], 300, [(0, 60, 300, True)]),
    ],
)
def test_greens_are_cut_apart_and_joined(greens, on_red, service):
    built = LaneGroup("a", 60, [Green(*green) for green in greens], red_saturation_flow=on_red)
    assert built._service == [pytest.approx(Green(*green)) for green in service]
    assert built.capacity == pytest.approx(sum(part[1] * part[2] for part in service) / 60)


def test_a_group_with_a_problem_needs_no_light():
    assert math.isnan(LaneGroup("a", flow=100, problem="it has no phase").capacity)


def test_a_network_is_a_value():
    streets = Streets([group("a"), group("b")], [Link("a", "b", 10, spread=2)])
    assert pickle.loads(pickle.dumps(streets)) == streets


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: LaneGroup("a", 60), "'a' needs a green"),
        (lambda: LaneGroup("a"), "cycle of 'a' must be a number"),
        (lambda: LaneGroup("a", 60, [Green(0, 61, 1800)]), "length of a green of 'a'"),
        (lambda: group(flow=-1), "flow of 'a' must not be negative"),
        (lambda: Link("a", "b", 10, spread=11), "spread of the link from 'a' to 'b'"),
        (lambda: Streets([group(), group()]), "already has a signal 'a'"),
        (lambda: Streets([group()], [Link("a", "b", 1)]), "unknown signal 'b'"),
        (lambda: Streets([group()], [Link("a", "a", 1, share=0.6)] * 2), "add up to 1.2"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(ValueError, match=words):
        build()
