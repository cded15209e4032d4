"""A few trials of each kind from the campaign that `benchmarks/campaign_verdicts.py` runs in full."""

from benchmarks.campaign_verdicts import FAULTS, SOUND, campaign


def test_no_fault_gives_a_false_verdict():
    counts = campaign(FAULTS, range(2))
    assert [name for name, found in counts.items() if found["false pass"] or found["false fail"]] == []


def test_sound_tests_are_judged_rightly_and_in_peace():
    counts = campaign(SOUND, range(2))
    assert [
        name for name, found in counts.items() if found["false pass"] + found["false fail"] + found["troubled"]
    ] == []
