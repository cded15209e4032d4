import pytest

from daq.rig import RigError
from daq.rig.resolving import MAX_CHAIN
from daq.rig.text import parse_toml
from tests.support import columns, feed_columns, frames_of, rig_of

PARTS = ".".join("a" * 30_000)


@pytest.mark.parametrize(
    "text",
    [
        f"{PARTS} = 1",
        f"[{PARTS}]",
        f"[[{PARTS}]]",
        f"x = {{ {PARTS} = 1 }}",
        " . ".join(['"a"'] * 30_000) + " = 1",
        "x = " + "[" * 30_000,
        "x = " + "{ a = " * 30_000,
        f"[{PARTS[:39]}]\n{PARTS[:39]} = 1",
    ],
    ids=["key", "table", "array of tables", "inline", "quoted", "lists", "tables", "together"],
)
def test_nesting_has_a_limit(text):
    with pytest.raises(RigError, match="nested deeper than the limit of 32"):
        parse_toml(text, "lab.toml")


def test_dots_and_brackets_in_text_remarks_and_numbers_are_no_nesting():
    noise = ".[{" * 40
    text = f'# {noise}\na = "\\"{noise}"\nb = \'{noise}\'\nc = """"\n{noise}"""\nd = [{"1.5, " * 40}]'
    assert parse_toml(text, "") == {"a": f'"{noise}', "b": noise, "c": f'"\n{noise}', "d": [1.5] * 40}


def chain(length):
    text = columns(t="degC")
    for number in range(length):
        temperature = f"s{number - 1}.temperature" if number else "t"
        text += f'[stations.s{number}]\nmethod = "pitot"\ndiameter = "1 m"\npressure = "1 bar"\n'
        text += f'probes.a = {{ type = "volu-probe", dp = "50 Pa", temperature = "{temperature}" }}\n'
    return text


def test_a_chain_of_stations_runs_up_to_its_limit():
    _, results = feed_columns(rig_of(chain(MAX_CHAIN)), t=[25, 25])
    assert frames_of(results, f"s{MAX_CHAIN - 1}")[-1]["values"]["temperature"] == pytest.approx(25)
    with pytest.raises(RigError, match="a chain of 51 stations that read each other, and the limit is 50"):
        rig_of(chain(999))


@pytest.mark.parametrize(
    "line",
    [
        r'recording.folder = "D:\fire\tests"',
        r'recording.folder = "D:\data"',
        r'recording.folder = "C:\Users\lab"',
        r'recording.folder = "data\new"',
        r'recording.folder = "tests\"',
        r'recording.folder = "\\server\fire"',
        r'channel_lists = ["lists\frame.csv"]',
        r'report.logo = "images\round.png"',
        r'simulation.anything = "D:\tests"',
    ],
)
def test_single_backslashes_in_a_path_are_explained(line):
    with pytest.raises(RigError, match="Put a path in single quotes"):
        rig_of(f"{line}\n{columns(t='K')}")


def test_paths_that_are_written_well_and_escapes_that_are_meant_pass():
    rig = rig_of(f"description = \"Bay:\\tone\\n\"\nrecording.folder = 'D:\\fire\\tests'\n{columns(t='K')}")
    assert (rig.description, str(rig.recording.folder)) == ("Bay:\tone\n", r"D:\fire\tests")
