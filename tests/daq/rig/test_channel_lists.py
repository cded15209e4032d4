from datetime import date

import pytest
import xlsxwriter

from daq.rig import RigError, load_rig, parse_rig
from tests.daq.rig.test_expansion import HEAD

RIG = f"""channel_lists = ["list.csv"]
{HEAD}
[templates.loop]
device = "io"
input = {{ table = "input", type = "uint16", unit = "mA" }}
sensor.type = "linear"
"""
PLAIN = """\
name,like,input.channel,input.register,input.scale,sensor.range,u,group,calibrated,saturates,serial_number,description
t_1,k,cDAQ1Mod1/ai0,,,,1.5 K,face,2026-03-01,,007,"Tür, 1,5 m"
t_2,k,cDAQ1Mod1/ai1,,,,,face; rim,,,,
dp,loop,,4,0.001,-2.5 Pa; 50 Pa,,,,true,,
"""
GERMAN = """\
Name;Like;Input.Channel;Input.Register;Input.Scale;Sensor.Range;U;Group;Calibrated;Saturates;Serial number;Description
t_1;k;cDAQ1Mod1/ai0;;;;1,5 K;face;01.03.2026;;007;Tür, 1,5 m
t_2;k;cDAQ1Mod1/ai1;;;;;"face; rim";;;;
dp;loop;;4;0,001;"-2,5 Pa; 50 Pa";;;;WAHR;;
;;;;;;;;;;;
"""
FRENCH = GERMAN.replace("01.03.2026", "01/03/2026").replace("WAHR", "VRAI").replace("1,5 K", "1,5\u00a0K")


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        if text is not None:
            (tmp_path / "list.csv").write_bytes(text.encode(encoding))
        (tmp_path / "rig.toml").write_text(RIG, "utf-8")
        return load_rig(tmp_path / "rig.toml")

    return load


def test_cells_become_the_values_that_their_keys_take(load):
    rig = load(PLAIN)
    first = rig.channels["t_1"].settings
    assert (first.serial_number, first.description, first.calibrated) == ("007", "Tür, 1,5 m", date(2026, 3, 1))
    assert rig.groups == {"face": ["t_1", "t_2"], "rim": ["t_2"]}
    dp = rig.channels["dp"]
    assert (dp.input.address, dp.input.scale, dp.response.span, dp.settings.saturates) == (4, 0.001, 52.5, True)
    assert parse_rig(rig.text).hash == rig.hash


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (GERMAN.replace("\n", "\r\n"), "cp1252"),
        (FRENCH, "cp1252"),
        ("sep=;\n" + GERMAN, "utf-8-sig"),
        (GERMAN.replace("; ", "¦ ").replace(";", "\t").replace("¦", ";"), "utf-16"),
        ("Name,Door 3\n\n" + PLAIN.replace("t_2,", "# spare,k\nt_2,"), "utf-8"),
    ],
    ids=["german", "french", "declared", "unicode text", "title and remark"],
)
def test_however_a_spreadsheet_saved_it_it_is_the_same_rig(load, text, encoding):
    assert load(text, encoding).text == load(PLAIN).text


def test_a_workbook_gives_the_same_rig(load, tmp_path):
    expected = load(PLAIN).text
    with xlsxwriter.Workbook(tmp_path / "list.csv", {"default_date_format": "dd/mm/yy"}) as book:
        book.add_worksheet("Cover").write(0, 0, "Door 3")
        sheet = book.add_worksheet("Channels")
        sheet.write_row(2, 1, PLAIN.partition("\n")[0].split(","))
        sheet.write_row(3, 1, ["t_1", "k", "cDAQ1Mod1/ai0", "", "", "", "1.5 K", "face", date(2026, 3, 1), "", "007"])
        sheet.write(3, 12, "Tür, 1,5 m")
        sheet.write_row(4, 1, ["t_2", "k", "cDAQ1Mod1/ai1", "", "", "", "", "face; rim"])
        sheet.write_row(5, 1, ["dp", "loop", "", 4, 0.001, "-2.5 Pa; 50 Pa", "", "", "", True])
    assert load(None).text == expected


def test_the_order_of_columns_and_a_column_of_remarks_change_nothing(load):
    expected = load("name,like,input.channel,group\nt,k,cDAQ1Mod1/ai0,face\n").text
    assert load("Group,Remarks,input.channel,name,like\nface,new wire,cDAQ1Mod1/ai0,t,k\n").text == expected


def test_a_heading_may_give_the_unit_and_a_row_a_range(load):
    rig = load("name,like,input channel,delay [ms],#notes\nt_{1..2},k,cDAQ1Mod1/ai{0..1},500,new wire\n")
    assert [channel.settings.delay for channel in rig.channels.values()] == [0.5, 0.5]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ai1,", "ao1,", "list.csv, row 3, column 'input.channel': 'cDAQ1Mod1/ao1' is not one analog input"),
        ("t_2,k", "t_2,j", "list.csv, row 3, column 'like': there is no template 'j'."),
        ("t_2,k", "t 2,k", "list.csv, row 3, column 'name': 't 2' is no name"),
        ("t_2,k", ",k", "list.csv, row 3, column 'name': is empty."),
        ("t_2,k", "t_1,k", "list.csv, row 3, column 'name': there is a channel 't_1' already, in list.csv, row 2."),
        ("cDAQ1Mod1/ai1", "", "list.csv, row 3, column 'input.channel': is missing."),
        ("ai1,", "ai0,", "t_2 is in list.csv, row 3"),
        ("2026-03-01", "01/03/2026", "list.csv, row 2, column 'calibrated': '01/03/2026' is not one certain date."),
        ("0.001", '"1,250"', "list.csv, row 4, column 'input.scale': 1,250 could be 1.250 or 1250."),
        ("true", "maybe", "list.csv, row 4, column 'saturates': 'maybe' is neither true nor false."),
        ("face; rim", "face; 2", "list.csv, row 3, column 'group': '2' is no name"),
        ("face; rim", "Face; rim", "list.csv, row 3, column 'group': 'Face' is spelt 'face' for t_1."),
        ('"Tür, 1,5 m"', "Tür, links", "list.csv, row 2, column 13: 'links' is under no heading."),
        ('m"', "m", "list.csv, row 2: a quotation mark is not closed."),
        (",group,", ",gruop,", "list.csv, column 'gruop': no channel has such a key. Did you mean 'group'?"),
        (",u,", ",Group,", "list.csv, column 'group': the column 'Group' gives the same key."),
        ("name,", "channel,", "has no heading 'name'"),
    ],
)
def test_a_mistake_names_its_file_row_and_column(load, old, new, message):
    with pytest.raises(RigError) as caught:
        load(PLAIN.replace(old, new, 1))
    (line,) = str(caught.value).splitlines()
    assert message in line


def test_a_point_among_decimal_commas_is_not_guessed(load):
    with pytest.raises(RigError, match=r"1\.250 could be 1,250 or 1250"):
        load(GERMAN.replace("0,001", "1.250"))


def test_a_missing_or_endless_list_is_refused(load):
    with pytest.raises(RigError, match="there is no file"):
        load(None)
    with pytest.raises(RigError, match="20001 channels, and the limit is 20000"):
        load("name\n" + "a\n" * 20_001)
