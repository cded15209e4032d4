import tomllib
from datetime import date

import pytest

from daq.rig import parse_rig
from daq.rig.toml_text import rig_text
from tests.daq.rig.refusals import problems

HEAD = """format = 1
name = "wall"
[devices.chassis]
driver = "nidaqmx"
[devices.io]
driver = "modbus"
url = "tcp://127.0.0.1:5020"
[templates.k]
device = "chassis"
input = { type = "thermocouple" }
sensor = { type = "thermocouple", letter = "K" }
"""
FACE = """
[channels."t_{1..3}"]
like = "k"
input = { channel = "cDAQ1Mod1/ai{4..6}" }
group = "face"
"""


def test_a_template_and_a_range_give_plain_channels():
    tables = tomllib.loads(parse_rig(HEAD + FACE).text)
    assert "templates" not in tables
    assert list(tables["channels"]) == ["t_1", "t_2", "t_3"]
    assert tables["channels"]["t_2"] == {
        "device": "chassis",
        "input": {"type": "thermocouple", "channel": "cDAQ1Mod1/ai5", "letter": "K"},
        "sensor": {"type": "thermocouple", "letter": "K"},
        "group": "face",
    }


def test_the_expanded_rig_loads_alone_and_stays_as_it_is():
    rig = parse_rig(HEAD + FACE)
    assert parse_rig(rig.text).text == rig.text


def test_a_plain_rig_keeps_its_text():
    text = 'format = 1 # one\nname = "x"\n[channels.a]\ninput = {column = "T{1..9}", unit = "K"}\ngroup = "g"\n'
    assert parse_rig(text).text == text


def test_a_channels_own_keys_win_and_templates_build_on_each_other():
    rig = parse_rig(f"""{HEAD}
        [templates.special]
        like = "k"
        sensor.grade = "special"
        description = "from the template"
        [channels.t]
        like = "special"
        input.channel = "cDAQ1Mod1/ai0"
        sensor.letter = "N"
    """)
    channel = rig.channels["t"]
    assert (channel.settings.sensor.grade, channel.settings.sensor.letter) == ("special", "N")
    assert (channel.input.letter, channel.settings.description) == ("N", "from the template")


def test_ranges_step_descend_keep_their_zeros_and_suit_their_keys():
    rig = parse_rig(f"""{HEAD}
        [channels."d_{{08..10}}"]
        device = "io"
        input = {{ table = "input", register = "{{4..0..2}}", type = "float32", unit = "mm" }}
        serial_number = "{{101..103}}"
        delay = "{{0..10..5}} s"
    """)
    found = {n: (c.input.address, c.settings.serial_number, c.settings.delay) for n, c in rig.channels.items()}
    assert found == {"d_08": (4, "101", 0), "d_09": (2, "102", 5), "d_10": (0, "103", 10)}


def test_a_groups_name_stands_for_its_channels_each_once():
    rig = parse_rig(f"""{HEAD}{FACE}
        [channels.edge]
        like = "k"
        input.channel = "cDAQ1Mod1/ai0"
        group = ["face", "rim"]
        show = "degF"
        [stations.face]
        method = "furnace"
        temperatures = ["rim", "face", "t_1"]
        [redundant.alike]
        channels = "face"
        within = "5 K"
    """)
    assert rig.groups == {"face": ["t_1", "t_2", "t_3", "edge"], "rim": ["edge"]}
    assert rig.stations["face"].settings.temperatures.members == ("edge", "t_2", "t_3", "t_1")
    assert rig.redundant["alike"].channels == rig.groups["face"]
    assert (rig.shown_unit("edge").name, rig.shown_unit("t_1").name) == ("degF", "degC")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{4..6}", "{4..7}", 'channels."t_{1..3}".input.channel: {4..7} has 4 numbers, and the name has 3.'),
        ("{4..6}", "{4..9..2}", 'channels."t_{1..3}".input.channel: in {4..9..2}, steps of 2 do not lead from 4 to 9'),
        ("{1..3}", "{1-3}", 'channels."t_{1-3}": this is no range.'),
        ("{1..3}", "{1..3}_{1..3}", 'channels."t_{1..3}_{1..3}": a name can hold one range.'),
        ("{1..3}", "{1..999999999}", 'channels."t_{1..999999999}": this makes 999999999 channels, and the limit is'),
        ('like = "k"', 'like = "K"', "channels.\"t_{1..3}\".like: there is no template 'K'. Did you mean 'k'?"),
        ('"K" }', '"K", grde = 1 }', "templates.k.sensor.grde: unknown key. Did you mean 'grade'?"),
        ("[templates.k]", '[templates.k]\nlike = "k"', 'channels."t_{1..3}".like: the templates form a cycle: k -> k.'),
        ('"face"', '"face"\nshow = "mm"', 'channels."t_{1..3}": it is a temperature, and cannot be shown in mm.'),
        ('"face"', '"t_1"', "channels.\"t_{1..3}\".group: 't_1' is a channel's name."),
        (
            '"face"',
            '"face"\n[channels.t_2]',
            "channels.t_2: there is a channel 't_2' already, in channels.\"t_{1..3}\"",
        ),
        ('"face"', '"face"\n[alarms.a]\nvalue = "face"\nabove = "5 K"', "alarms.a: 'face' is a group"),
    ],
)
def test_a_mistake_is_told_once_where_it_was_written(old, new, message):
    (line,) = problems((HEAD + FACE).replace(old, new))
    assert line.startswith(f"lab.toml: {message}")


def test_a_small_file_cannot_expand_past_the_limit_of_size():
    text = HEAD + f'description = "{"x" * 100_000}"\n[channels."t_{{1..19000}}"]\nlike = "k"'
    assert "larger than the limit of 4 MiB" in problems(text)[0]


def test_whatever_toml_holds_is_written_back_the_same():
    awkward = ['"\\', "a\u00a0b\x7f\n\t", "°😀", 1e-30, float("inf"), -3, True, date(2026, 3, 1), {}, [{"a b": []}]]
    data = {"name": "x", "simulation": {"": awkward, "é": {"a": {"b": 1}, "c": {}}}, "channels": {"a.b": {}}}
    assert tomllib.loads(rig_text(data)) == data


def test_a_status_input_flags_a_group_and_a_misspelt_name_is_refused():
    status = f"""{HEAD}{FACE}
        [channels.contact]
        device = "io"
        input = {{ table = "input", register = 0, type = "uint16", unit = "1", sets = "calibrating", on = "face" }}
    """
    assert parse_rig(status).channels["contact"].input.on == ("t_1", "t_2", "t_3")
    (line,) = problems(status.replace('on = "face"', 'on = "fcae"'))
    assert "channels.contact.input.on: there is no channel 'fcae'. Did you mean 'face'?" in line


def test_a_range_in_an_outputs_name_gives_a_formula_for_each():
    station = '[stations.own]\nmethod = "formula"\noutputs."r_{1..3}" = { formula = "rise(t_{1..3})", unit = "K" }'
    outputs = parse_rig(HEAD + FACE + station).stations["own"].settings.outputs
    assert {name: output.formula for name, output in outputs.items()} == {f"r_{n}": f"rise(t_{n})" for n in (1, 2, 3)}
