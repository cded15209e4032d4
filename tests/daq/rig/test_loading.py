import pytest

from daq.rig import RigError, load_rig, parse_rig
from daq.rig.examples import examples
from daq.rig.text import MAX_SIZE
from daq.rig.watches import LimitSettings
from daq.stations import Output
from tests.daq.rig.refusals import problems
from tests.support import columns, rig_of

TEXT = """format = 1
name = "Prüfstand"
[devices.io]
driver = "modbus"
url = "tcp://127.0.0.1:5020"
[channels.dp]
device = "io"
input = { table = "input", register = 0, type = "uint16", unit = "mA" }
sensor = { type = "setra267", range = ["0 inWC", "2.5 inWC"] }
[stations.duct]
method = "pitot"
diameter = "0.5 m"
pressure = "1013 mbar"
probes.a = { type = "volu-probe", dp = "dp", temperature = "20 °C" }
"""


@pytest.mark.parametrize("name", ["hood", "damper", "cone", "cone-flow"])
def test_the_reference_rigs_load(reference_rigs, name):
    assert load_rig(reference_rigs / f"{name}.toml").stations


@pytest.mark.parametrize("name", examples())
def test_the_examples_load(name):
    assert load_rig(examples()[name]).stations


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_however_it_was_saved_it_is_the_same_rig(tmp_path, encoding, ending):
    (file := tmp_path / "rig.toml").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert load_rig(file).hash == parse_rig(TEXT).hash


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"0.5 m"', "0.5", 'stations.duct.diameter: 0.5 has no unit. Write, for instance, "0.5 m".'),
        ('"0.5 m"', '"0.5 Pa"', "stations.duct.diameter: '0.5 Pa' is a pressure, but a length is needed"),
        ("diameter", "diametre", "stations.duct.diametre: unknown key. Did you mean 'diameter'?"),
        ('dp = "dp"', 'dp = "dpp"', "stations.duct.probes.a.dp: there is no channel 'dpp'. Did you mean 'dp'?"),
        ('"20 °C"', '"dp"', "stations.duct.probes.a.temperature: 'dp' is a pressure, but a temperature is needed."),
        ('"20 °C"', '"duct.temperature"', "stations.duct: its inputs form a cycle: duct -> duct."),
        ('device = "io"', 'device = "oi"', "channels.dp.device: there is no device 'oi'."),
        ('"setra267"', '"setra276"', "channels.dp.sensor: 'setra276' is not known here. Did you mean 'setra267'?"),
        ('"2.5 inWC"]', '"2.5 inWC"], rnage = 1', "channels.dp.sensor.rnage: unknown key. Did you mean 'range'?"),
        ('"mA"', '"V"', "channels.dp: the input is in V, but the sensor's signal is a current."),
        ('"pitot"', '"pilot"', "stations.duct.method: 'pilot' is not among the installed methods. Did you mean"),
        ("format = 1", "format = 2", "format: '2' is not known here."),
        ('"Prüfstand"', '"a/#"', "name: 'a/#' cannot be part of a topic."),
        ("format = 1", 'format = "1"', "format: write 1 without quotes."),
        ("stations.duct", 'stations."a+b"', "stations: 'a+b' is no name"),
        ('"0.5 m"', "0.5 m", "is not valid TOML"),
    ],
)
def test_one_mistake_gives_one_message_with_file_path_and_fix(old, new, message):
    (line,) = problems(TEXT.replace(old, new))
    assert line.startswith(f"lab.toml: {message}")


def test_no_break_spaces_are_spaces():
    assert parse_rig(TEXT.replace(" ", "\u00a0")).hash == parse_rig(TEXT).hash


def test_all_mistakes_come_at_once():
    text = TEXT.replace('"modbus"', '"modbus"\nrate = 10').replace('dp = "dp"', 'dp = "x"') + "[web]\nlistn = 1"
    assert sorted(line.split(": ")[1] for line in problems(text)) == [
        "devices.io.rate",
        "stations.duct.probes.a.dp",
        "web.listn",
    ]


def test_a_dangling_name_is_reported_beside_its_stations_other_mistakes():
    lines = problems(TEXT.replace('"0.5 m"', "0.5").replace('dp = "dp"', 'dp = "dpp"'))
    assert sorted(line.split(": ")[1] for line in lines) == ["stations.duct.diameter", "stations.duct.probes.a.dp"]


def test_a_password_in_the_rig_is_refused_and_not_repeated():
    (line,) = problems(TEXT + '[mqtt]\nurl = "mqtt://lab:hunter2@127.0.0.1"')
    assert "password_env" in line
    assert "hunter2" not in line


def test_limit_alarms_are_checked_against_their_values_unit():
    with pytest.raises(RigError, match=r"alarms\.hot: 'Pa' is a pressure"):
        rig_of(columns(t="K") + '[alarms.hot]\nvalue = "t"\nabove = "3 Pa"')


@pytest.mark.parametrize(
    ("value", "level", "expected"),
    [("wall.max_rise", "150 degC", 150), ("wall.max_rise", "270 degF", 150), ("wall.maximum", "423.15 K", 150)],
)
def test_a_level_on_a_rise_is_a_difference_and_one_on_a_temperature_is_not(value, level, expected):
    watch = f'{{ value = "{value}", above = "{level}" }}'
    wall = 'stations.wall = { method = "insulation", temperatures = "t" }'
    rig = rig_of(f"{wall}\nalarms.hot = {watch}\nrun.start_when = {watch}\n{columns(t='K')}")
    for settings in (rig.alarms["hot"], rig.run.start_when):
        assert settings.levels(rig.unit_of(value))[1] == pytest.approx(expected)


def test_a_huge_or_missing_file_is_refused(tmp_path):
    (tmp_path / "huge.toml").write_bytes(b"#" * (MAX_SIZE + 1))
    with pytest.raises(RigError, match="limit of 4 MiB"):
        load_rig(tmp_path / "huge.toml")
    with pytest.raises(RigError, match="cannot be read"):
        load_rig(tmp_path / "absent.toml")


def test_a_level_on_another_packages_temperature_in_kelvin_is_no_difference():
    limit = LimitSettings(value="plate.temperature", above="150 degC")
    assert limit.levels(Output("K", "The plate").published_in)[1] == pytest.approx(423.15)
