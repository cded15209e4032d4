"""What a client is given: a wall whose face warms at a known rate."""

import base64
import io
import re

import PIL.Image
import pytest
from pypdf import PdfReader

from daq.reports import write_summary
from daq.reports.document import Document
from daq.reports.names import ranges
from daq.reports.photographs import read_photographs
from daq.stations import Check, Figure, Summary
from drivers.errors import InputError
from tests.daq.reports.pages import HOSTILE, ids_of, lacking, pages_of, text_of
from tests.support import invoke


def test_the_first_page_has_the_result_and_the_last_a_marked_end(walls, tmp_path):
    PIL.Image.new("RGB", (60, 20), "red").save(tmp_path / "logo.png")
    invoke("report", walls, "--out", tmp_path / "r.pdf")
    pages = pages_of(tmp_path / "r.pdf")
    expected = ["North Laboratory", "Test report R-C", "Wall C", HOSTILE, "DRAFT", "FAIL", "P-12", "Date received"]
    expected += ["2027-01-15 13:45:00 (UTC+05:30)", "relate only to the item tested"]  # 08:15 in Greenwich
    assert lacking(pages[0], *expected) == []
    assert len(PdfReader(tmp_path / "r.pdf").pages[0].images) == 1
    assert all("R-C" in page and f"Page {number} of {len(pages)}" in page for number, page in enumerate(pages, 1))
    assert "End of the report" in pages[-1]


def test_the_sections_say_what_was_measured_and_with_what(recorded_walls, tmp_path):
    said = invoke("report", recorded_walls, "--run", ids_of(recorded_walls)[1], "--out", tmp_path / "r.html")
    text = text_of(tmp_path / "r.html")
    expected = ["PASS", "Cold face [K]", "1 0:01:15 13:39:35 Steam from wall B", "simple acceptance"]
    expected += ["0:02:00 317.1 317.1 317.1", "0:03:20 333.1"]  # 293.15 K and 0.2 K/s
    expected += ["required 3 min this run", "temperatures cold_face rig file", "rate 1 Hz default"]
    expected += ["face_1 to face_3", "face_1 was above 30 °C"]
    assert lacking(text, *expected) == []
    assert not re.search(r"night shift|[wW]all [AC]|accredit|conformity", text)
    assert "logo.png, which was not read" in said


def test_details_from_a_file_reach_an_old_run_but_a_rig_does_not_change_its_method(recorded_walls, tmp_path):
    table = f"[report]\nlaboratory = '{HOSTILE}'\nmethod = 'P-13'\naddress = 'Straße 1'\n"
    (tmp_path / "lab.toml").write_text(table, "utf-16")
    (tmp_path / "rig.toml").write_text("format = 1\n" + table, "utf-8")
    for file, method in (("lab.toml", "P-13"), ("rig.toml", "P-12")):
        invoke("report", recorded_walls, "--details", tmp_path / file, "--number", "N-1", "--out", tmp_path / "r.html")
        assert lacking(text_of(tmp_path / "r.html"), f"{HOSTILE} Straße 1", f"Method {method}", "report N-1") == []
        assert "<script" not in (tmp_path / "r.html").read_text("utf-8")


def test_a_laboratory_replaces_the_templates(recorded_walls, tmp_path):
    (tmp_path / "own.typ").write_text('#let doc = json("document.json")\nOurs: #doc.number')
    (tmp_path / "own.html").write_text("<p>Ours: $number costs $5</p>$body")
    (tmp_path / "lab.toml").write_text('pdf_template = "own.typ"\nhtml_template = "own.html"')
    for name in ("r.pdf", "r.html"):
        invoke("report", recorded_walls, "--details", tmp_path / "lab.toml", "--out", tmp_path / name)
        assert text_of(tmp_path / name).startswith("Ours: R-C")
    with pytest.raises(InputError, match="is the template"):
        invoke("report", recorded_walls, "--details", tmp_path / "lab.toml", "--out", tmp_path / "own.html")


@pytest.mark.parametrize(
    ("module", "text", "message"),
    [("pdf", "#nothing", "unknown variable"), ("pdf", '#read("../own")', "cannot be used"), ("html", "", r"no \$body")],
)
def test_a_faulty_template_is_named(tmp_path, module, text, message):
    render = getattr(pytest.importorskip(f"daq.reports.{module}"), f"render_{module}")
    (tmp_path / "own").write_text(text)
    with pytest.raises(InputError, match=message):
        render(Document("", "", ""), tmp_path / "own")


def test_photographs_are_upright_small_and_without_their_metadata(recorded_walls, tmp_path):
    exif = PIL.Image.Exif()
    exif[0x0112] = 6  # the camera was on its side
    exif[0x010F] = "Secret maker"
    (tmp_path / "shots").mkdir()
    PIL.Image.new("RGB", (3200, 1600)).save(tmp_path / "shots" / "9 $x & y.JPG", exif=exif)
    PIL.Image.new("I;16", (8, 8), 32896).save(tmp_path / "shots" / "10.png")
    photos = ["--photo", tmp_path / "shots", "--photo", f"{tmp_path / 'shots' / '10.png'}=<b>x = 1</b>"]
    invoke("report", recorded_walls, *photos, "--out", tmp_path / "r.html")
    assert "Photograph 1: 9 $x & y Photograph 2: 10 Photograph 3: <b>x = 1</b>" in text_of(tmp_path / "r.html")
    first, grey, _ = map(base64.b64decode, re.findall(r'jpeg;base64,([^"]+)', (tmp_path / "r.html").read_text("utf-8")))
    assert PIL.Image.open(io.BytesIO(first)).size == (800, 1600)
    assert b"Secret maker" not in first
    assert PIL.Image.open(io.BytesIO(grey)).getpixel((0, 0)) == (128, 128, 128)


def test_photographs_past_a_limit_or_damaged_are_refused(tmp_path):
    PIL.Image.new("1", (12_000, 11_000)).save(tmp_path / "vast.png")
    PIL.Image.effect_noise((200, 200), 50).save(tmp_path / "whole.jpg")
    (tmp_path / "cut.jpg").write_bytes((tmp_path / "whole.jpg").read_bytes()[:2000])
    (tmp_path / "text.png").write_text("<svg/>")
    cases = {"vast.png": "120 megapixels", "cut.jpg": "not a whole", "text.png": "not a whole", "no.png": "no picture"}
    for name, message in cases.items():
        with pytest.raises(InputError, match=message):
            read_photographs([(tmp_path / name, "")])
    with pytest.raises(InputError, match="holds 60 photographs"):
        read_photographs([(tmp_path / "whole.jpg", "")] * 61)


def test_a_summary_shows_bounds_and_checks_and_never_its_prompt(tmp_path):
    summary = Summary(
        title="Valve",
        verdict="fail",
        judges="validity",
        status="Too few points.",
        prompt="Open the valve further.",
        figures=[Figure(label="Peak", value=2.5, unit="MW", bound="at_least")],
        checks=[Check(name="leak", outcome="impossible", text="There is no second probe.")],
    )
    write_summary(summary, tmp_path / "r.html", {})
    text = text_of(tmp_path / "r.html")
    assert lacking(text, "INVALID Too few points.", "Peak at least 2.5 MW", "no second probe. not possible") == []
    assert "further" not in text


def test_a_range_of_names_leaves_none_out_and_takes_none_in():
    assert ranges(["t1", "t2", "t3", "t5", "t6", "u7", "1 m", "2 m", "3 m"]) == [
        "t1 to t3",
        *("t5", "t6", "u7", "1 m", "2 m", "3 m"),
    ]
