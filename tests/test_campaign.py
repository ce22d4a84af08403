import pytest
from campaign import try_model


@pytest.mark.parametrize("first", range(0, 600, 150))
def test_a_slice_of_the_campaign_finds_no_fault(first):
    outcomes = [try_model(seed) for seed in range(first, first + 150)]
    assert [fault for faults, _, _ in outcomes for fault in faults] == []
    assert sum(("auto", "OK") in counts for _, counts, _ in outcomes) >= 149
