import pytest

from daq.reports.overall import governing
from daq.reports.replicates import compare
from daq.stations import Figure, Summary
from drivers.errors import InputError
from tests.daq.reports.pages import ids_of, lacking, text_of
from tests.support import invoke


def runs_of(*figures):
    return [{"s": Summary(title="S", figures=[figure] if figure else [])} for figure in figures]


def peak(value, when="1 min", bound=None):
    return Figure(label=f"Peak, at {when}", value=value, unit="kW", bound=bound)


def test_results_go_together_whenever_they_occurred():
    (row,) = compare(runs_of(peak(2), peak(4, "2 min"), peak(6, "3 min")))
    assert (row.label, row.mean.value, row.mean.bound, row.spread) == ("Peak", 4, None, 2)


def test_a_label_that_every_run_shares_is_kept_whole():
    (row,) = compare(runs_of(peak(2), peak(4)))
    assert row.label == "Peak, at 1 min"


def test_a_mean_over_a_bound_is_a_bound():
    (row,) = compare(runs_of(peak(2), peak(4, bound="at_least")))
    assert (row.mean.value, row.mean.bound, row.spread) == (3, "at_least", None)


@pytest.mark.parametrize("other", [None, peak(None), peak("none"), peak(4, bound="at_most")])
def test_there_is_no_mean_of_some_of_the_runs(other):
    (row,) = compare(runs_of(peak(2, bound="at_least"), peak(3), other))
    assert (row.mean, row.spread) == (None, None)


def test_the_worst_verdict_governs_and_the_whole_test_speaks_among_equals():
    part = Summary(title="", verdict="pass")
    whole = Summary(title="", verdict="pass", overall=True)
    invalid = Summary(title="", verdict="fail", judges="validity")
    assert governing({"part": part, "whole": whole}) == "whole"
    assert governing({"whole": whole, "furnace": invalid}) == "furnace"
    assert governing({"meter": Summary(title="")}) is None


def test_a_joint_report_compares_the_runs_and_holds_each_in_full(recorded_walls, tmp_path):
    first, second, _ = ids_of(recorded_walls)
    invoke("report", recorded_walls, "--run", first, "--run", second, "--out", tmp_path / "r.pdf")
    text = text_of(tmp_path / "r.pdf")
    expected = ["Joint test report", "Run 1: Wall A", "Run 2: Wall B", "Steam from wall B", "only to the items tested"]
    assert lacking(text, *expected, "[K] 20 40 30 14") == []  # 200 s at 0.1 and 0.2 K/s
    assert "Wall C" not in text
    assert "Settings that differ" not in text


def test_a_joint_report_names_the_settings_in_which_its_runs_differ(walls, tmp_path):
    first, second, _ = ids_of(walls)
    invoke("amend", walls, "--run", second, "--by", "A", "--reason", "Agreed", "--set", "wall.required=2min")
    invoke("report", walls, "--run", first, "--run", second, "--out", tmp_path / "r.html")
    assert "Settings that differ wall.required" in text_of(tmp_path / "r.html")


def test_a_run_counts_once(recorded_walls, tmp_path):
    with pytest.raises(InputError, match="named twice"):
        invoke(
            "report", recorded_walls, "--run", "last", "--run", ids_of(recorded_walls)[-1], "--out", tmp_path / "r.pdf"
        )
