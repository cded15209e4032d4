"""Drafts, issues, revisions and packs."""

import re

import pytest

from daq.archive import issued
from daq.recording import Recording
from drivers.errors import InputError
from tests.daq.reports.pages import ids_of, lacking, text_of
from tests.support import invoke


def amend(folder, *changes):
    invoke("amend", folder, "--run", "last", "--by", "Reviewer", "--reason", "A slip of the pen", *changes)


def test_an_issued_report_is_kept_and_a_later_one_says_what_it_replaces(walls, tmp_path):
    out = tmp_path / "r.html"
    invoke("report", walls, "--issue", "--by", "Head <of> testing", "--out", out)
    assert "Authorised by Head <of> testing" in text_of(out)
    assert "DRAFT" not in text_of(out)
    first = out.read_bytes()

    amend(walls, "--specimen", "Wall D")
    invoke("report", walls, "--issue", "--by", "Deputy", "--out", out)
    expected = ["R-C, revision 1, issue 2", "Wall D", "takes the place of issue 1", "A slip of the pen", "Reviewer"]
    assert lacking(text_of(out), *expected) == []
    assert [file.read_bytes() for _, file in issued(Recording(walls))] == [first, out.read_bytes()]


def test_each_revision_is_reported_and_exported_with_its_own_results(walls, tmp_path):
    amend(walls, "--set", "wall.criteria.mean_rise=250 K", "--set", "wall.criteria.max_rise=250 K")
    invoke("report", walls, "--out", tmp_path / "new.html")
    invoke("report", walls, "--revision", "0", "--out", tmp_path / "old.html")
    assert lacking(text_of(tmp_path / "new.html"), "Result PASS", "AMENDED", "mean_rise 250 K this run") == []
    assert lacking(text_of(tmp_path / "old.html"), "Result FAIL", "SUPERSEDED") == []
    assert ": pass" in invoke("export", walls, "--run", "last", "--out", tmp_path / "o.csv")
    assert ": fail" in invoke("export", walls, "--run", "last", "--revision", "0", "--out", tmp_path / "o.csv")
    with pytest.raises(InputError, match="only the newest"):
        invoke("report", walls, "--revision", "0", "--issue", "--by", "A", "--out", tmp_path / "r.html")


def test_an_export_has_the_corrected_labels(walls, tmp_path):
    amend(walls, "--specimen", "Wall D")
    invoke("export", walls, "--run", "last", "--out", tmp_path / "o.jsonl")
    about = (tmp_path / "o.jsonl").read_text("utf-8").splitlines()[0]
    assert lacking(about, '"specimen":"Wall D"', '"revision":"1', "A slip of the pen") == []


def test_the_command_line_says_that_it_went_round_the_users_file(walls, tmp_path):
    (tmp_path / "rig.toml").write_text('format = 1\nweb.users_file = "users.toml"')
    options = ["--details", tmp_path / "rig.toml", "--issue", "--by", "A", "--out", tmp_path / "r.html"]
    assert "does not check it" in invoke("report", walls, *options)
    assert "ISSUED WITHOUT A LOGIN" in text_of(tmp_path / "r.html")
    invoke("report", walls, *options, "--route", "dashboard")
    assert "WITHOUT A LOGIN" not in text_of(tmp_path / "r.html")
    assert [entry.route for entry, _ in issued(Recording(walls))] == ["command line, without a login", "dashboard"]


def test_what_cannot_be_issued_leaves_no_file(walls, tmp_path):
    issue = ["--issue", "--by", "A", "--out", tmp_path / "r.html"]
    (tmp_path / "rig.toml").write_text(Recording(walls).boots()[-1].rig_text, "utf-8")
    with pytest.raises(InputError, match="amend --rig"):
        invoke("report", walls, "--rig", tmp_path / "rig.toml", *issue)
    with pytest.raises(InputError, match="say who issues"):
        invoke("report", walls, "--issue", "--out", tmp_path / "r.html")
    manifest = walls / "runs" / f"{ids_of(walls)[-1]}.json"
    manifest.write_text(manifest.read_text("utf-8").replace("Wall C", "Wall X"), "utf-8")
    with pytest.raises(InputError, match="has been changed"):
        invoke("report", walls, *issue)
    assert not (tmp_path / "r.html").exists()


def test_a_pack_gives_the_same_report_and_export(recorded_walls, tmp_path):
    invoke("pack", recorded_walls, "--run", "last", "--out", tmp_path / "p.zip")
    for name, source in (("a", recorded_walls), ("b", tmp_path / "p.zip")):
        invoke("report", source, "--out", tmp_path / f"{name}.html")
        invoke("export", source, "--run", "last", "--out", tmp_path / f"{name}.csv")
    assert text_of(tmp_path / "a.html") == re.sub(r"Pack's hash \w+ ", "", text_of(tmp_path / "b.html"))
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    with pytest.raises(InputError, match="a pack cannot keep"):
        invoke("report", tmp_path / "p.zip", "--issue", "--by", "A", "--out", tmp_path / "r.html")
