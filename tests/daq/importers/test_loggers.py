"""Loggers' own formats, and spellings that could change a number in silence."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import daq
from daq.importers import ReadOptions, open_table
from drivers.errors import InputError
from tests.support import rig_of


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """Gives the times, values and notes of one channel that reads `column`."""
    file = tmp_path_factory.mktemp("loggers") / "log.csv"

    def replay(content, column, unit, **options):
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        rig = rig_of(f'[channels.a]\ninput = {{ column = "{column}", unit = "{unit}" }}')
        run = daq.replay_table(rig, file, options=ReadOptions(**options))
        return run["a"].elapsed.tolist(), run["a"].values.tolist(), run.notes

    return replay


def headed(heading, value=212):
    return f"time (s);{heading}\n0;{value}\n1;{value}\n"


FAHRENHEIT = ["101 (°F)- Furnace", "101 [degF] Furnace", "Furnace °F", "Furnace°F", "Furnace_degF", "Furnace, deg F"]
ODD_FAHRENHEIT = ["Furnace ℉", "Furnace in °F", "Furnace deg. F", "Furnace ˚F", "Furnace {°F}", "Furnace (deg. F)"]


@pytest.mark.parametrize("heading", [*FAHRENHEIT, *ODD_FAHRENHEIT])
def test_a_unit_anywhere_in_a_heading_is_heeded(replayed, heading):
    assert replayed(headed(heading), "Furnace", "degC")[1] == pytest.approx([100, 100])
    with pytest.raises(InputError, match="but the channel's unit is degC"):
        replayed(headed(heading), heading, "degC")
    assert replayed(headed(heading), heading, "degF")[1] == pytest.approx([100, 100])


@pytest.mark.parametrize("heading", ["dp-kPa", "dp.kPa", "dp:kPa", "dp <kPa>", "dp{kPa}", "kPa dp", "dp (in kPa)"])
def test_a_unit_is_heeded_between_any_separators(replayed, heading):
    assert replayed(headed(heading, 1.5), "dp", "Pa")[1] == [1500, 1500]


@pytest.mark.parametrize(
    ("heading", "unit", "expected"),
    [("x mmWS", "Pa", 212 * 9.80665), ("x oF", "degC", 100)],
)
def test_a_unit_is_heeded_as_a_workshop_spells_it(replayed, heading, unit, expected):
    assert replayed(headed(heading), "x", unit)[1] == pytest.approx([expected] * 2)


def test_a_gauge_pressure_is_refused_without_brackets_too(replayed):
    with pytest.raises(InputError, match="psig"):
        replayed(headed("dp psig"), "dp", "Pa")


def test_a_thermocouples_type_is_not_taken_for_kelvin(replayed):
    for heading in ("TC1 (Type K)", "TC1 type K"):
        assert replayed(headed(heading), heading, "degC")[1:] == ([212, 212], [])
    assert replayed(headed("TC1 (K) °F"), "#2", "degC")[1] == pytest.approx([100, 100])
    with pytest.raises(InputError, match="'Type K', which is not a known unit"):
        replayed(headed("TC1 (Type K)"), "TC1", "degC")


@pytest.mark.parametrize(
    "heading", ["116 (Vdc)- dp", "116 (V)- dp", "dp mV", "dp_mA", "dp kPa mean", "dp [kPa] (front)"]
)
def test_another_unit_is_not_taken_for_pascals(replayed, heading):
    with pytest.raises(InputError, match="but the channel's unit is Pa"):
        replayed(headed(heading), heading, "Pa")


@pytest.mark.parametrize(
    "heading", ["T min", "TC bar", "Probe (A) gas", "TC 25 mm", "TC_A", "Air in", "Roof C", "o2_g1", "TC_LB", "T cal"]
)
def test_a_word_or_label_is_no_unit(replayed, heading):
    assert replayed(headed(heading), heading, "degC")[1:] == ([212, 212], [])


@pytest.mark.parametrize(
    ("heading", "unit"),
    [("TC_K", "degC"), ("TC-F", "degC"), ("TC1mV", "degC"), ("Baratron 1 Torr", "Pa"), ("dp V", "Pa")],
)
def test_what_may_be_a_unit_gets_a_note(replayed, heading, unit):
    _, values, (note,) = replayed(headed(heading), heading, unit)
    assert values == [212, 212]
    assert f"was taken to be in {unit}" in note


@pytest.mark.parametrize(
    "heading", ["Time (min) from ignition", "Time [min] after start", "Time min", "Elapsed, minutes"]
)
def test_minutes_are_not_read_as_seconds(replayed, heading):
    for options in ({}, {"time_column": heading}):
        assert replayed(f"{heading};TC1 (C)\n0;20\n1;349\n2;445\n", "TC1", "degC", **options)[0] == [0, 60, 120]


@pytest.mark.parametrize("heading", ["Time-min", "TimeMin", "Time <min>", "Zeit in Minuten", "Minutes since ignition"])
def test_a_named_time_column_has_its_unit_anywhere(replayed, heading):
    assert replayed(f"{heading};TC1 (C)\n0;20\n1;349\n", "TC1", "degC", time_column=heading)[0] == [0, 60]


def side_by_side(first, second, step):
    return f"{first},Mass (kg),{second},HRR (kW)\n" + "".join(f"{n},{70 - n},{n * step},{100 * n}\n" for n in range(6))


@pytest.mark.parametrize(
    "second", ["Time (s)", "Zeit (s)", "t (s)", "Time 2 (s)", "Time.1", "Time2", "Time (2)", "HRR time"]
)
def test_a_second_column_of_times_is_never_passed_over(replayed, second):
    file = side_by_side("Time (s)", second, 3)
    assert replayed(file, "Mass", "kg")[0] == [0, 1, 2, 3, 4, 5]
    with pytest.raises(InputError, match=r"column 1.*column 3.*--time-column '#3'"):
        replayed(file, "HRR", "kW")
    assert replayed(file, "HRR", "kW", time_column="#3")[0] == [0, 3, 6, 9, 12, 15]


def test_columns_of_times_that_agree_pass_in_peace(replayed):
    assert replayed(side_by_side("Time (s)", "Time (s)", 1), "HRR", "kW")[0] == [0, 1, 2, 3, 4, 5]
    assert replayed(side_by_side("Time (s)", "Time.1", 1), "HRR", "kW")[0] == [0, 1, 2, 3, 4, 5]
    assert replayed(side_by_side("Time (s)", "Time to ignition", 0), "HRR", "kW")[0] == [0, 1, 2, 3, 4, 5]
    since_ignition = "Time (s),Mass (kg),Burn time (s),HRR (kW)\n60,5,0,0\n61,4,1,10\n62,3,2,20\n"
    assert replayed(since_ignition, "HRR", "kW")[0] == [0, 1, 2]


def test_a_column_is_named_by_its_position(replayed):
    file = "time (s),TC,TC,\n0,1,2,3\n1,1,2,3\n"
    with pytest.raises(InputError, match="by its position, as '#3'"):
        replayed(file, "TC", "degC")
    assert [replayed(file, f"#{position}", "degC")[1][0] for position in (2, 3, 4)] == [1, 2, 3]
    with pytest.raises(InputError, match="#1 to #4"):
        replayed(file, "#5", "degC")


@pytest.mark.parametrize("cell", ["9.9E+37", "8.1E+37", "-3.3e36", "3.4028235e38", "1e30"])
def test_a_number_near_an_overload_code_is_missing(replayed, cell):
    values = replayed(f"time (s),T (K)\n0,320\n1,{cell}\n2,320\n", "T", "K")[1]
    assert [math.isnan(value) for value in values] == [False, True, False]


def graphtec(values, separator=",", japanese=False, unit="degC"):
    words = ("ベンダ", "番号,日付/時間") if japanese else ("Vendor", "Number,Date&Time")
    lines = [
        f"{words[0]},GRAPHTEC Corporation",
        "Model,GL840",
        "Sampling,250ms",
        "CH,Signal name,Input,Range,Filter,Span",
    ]
    lines += ['CH1," Roof",TEMP,TC_K,5,1370,0', 'CH2," CH 2",DC,2V,Off,1,-1', "Data", f"{words[1]},ms,CH1,CH2,AlarmOut"]
    lines.append(f'NO.,Time,ms,"{unit}","V","A1234"')
    for row, value in enumerate(values):
        cell = f"{'-' if value < 0 else '+'}{abs(value):7.1f}"
        lines.append(f"{row + 1:6},2026/03/14 10:00:{row // 4:02},{row % 4 * 250:3},{cell},+++++++,LLLL")
    text = "\r\n".join([*lines, ""]).replace(",", separator)
    return text.replace(".", ",").replace("NO,", "NO.") if separator == ";" else text


@given(st.lists(st.integers(-1999, 13700), min_size=2, max_size=30), st.sampled_from(",;\t"), st.booleans())
def test_graphtec_files_give_their_values_and_milliseconds(replayed, tenths, separator, japanese):
    values = [each / 10 for each in tenths]
    file = graphtec(values, separator, japanese, "℃" if japanese else "degC").encode("cp932")
    for column in ("CH1", "Roof"):
        assert replayed(file, column, "degC")[:2] == ([row / 4 for row in range(len(values))], values)
    assert all(map(math.isnan, replayed(file, "V", "V")[1]))


@pytest.mark.parametrize(
    ("heading", "word", "stamp"),
    [("Date&Time", "Time", "3/14/2026 1:00:0{} PM"), ("Date,Time", "Date,Time", "2026/03/14,13:00:0{}")],
)
def test_graphtecs_milliseconds_are_added_to_any_stamp(replayed, heading, word, stamp):
    file = f"No.,{heading},ms,CH1\nNO.,{word},ms,\uff9fF\n"
    for row, (seconds, milliseconds) in enumerate([(0, 0), (1, 500), (3, 0)], 1):
        file += f"{row},{stamp.format(seconds)},{milliseconds},+ 212.0\n"
    elapsed, values, _ = replayed(file, "CH1", "degC")
    assert elapsed == [0, 1.5, 3]
    assert values == pytest.approx([100] * 3)


@pytest.mark.parametrize(
    "stamps", [("00:00:00", "00:00:01"), ("2026-03-14T10:00:00+01:00", "2026-03-14T10:00:01+01:00")]
)
def test_picologs_unnamed_column_is_the_time(replayed, stamps):
    file = '"","Channel 1 Ave. (C)"\n' + "".join(f'"{stamp}","20.5"\n' for stamp in stamps)
    assert replayed(file, "Channel 1 Ave.", "degC")[:2] == ([0, 1], [20.5, 20.5])


def test_an_unnamed_column_of_numbers_may_be_a_count_and_is_asked_for(replayed):
    file = ",T (C),dp (Pa)\n0,20,1\n2,21,1\n"
    with pytest.raises(InputError, match="--time-column"):
        replayed(file, "T", "degC")
    assert replayed(file, "T", "degC", time_column="#1")[0] == [0, 2]


def test_benchvue_columns_answer_to_number_and_name(replayed):
    head = "Model,DAQ970A\nChannels,Name,Function\n101,Furnace,Temp\n116,dp,DC Voltage\n"
    head += "Scan Sweep Time (Sec),Scan Number,101 (°F)- Furnace,116 (Vdc)- dp\n"
    file = head + "".join(f"2026-03-14 10:00:0{n}.123,{n + 1},2.12000000E+02,1.25\n" for n in range(5))
    for column in ("101", "Furnace"):
        assert replayed(file, column, "degC")[1] == pytest.approx([100] * 5)
    with pytest.raises(InputError, match="Vdc"):
        replayed(file, "116", "Pa")


def test_benchvues_unit_holds_whatever_the_label_says(replayed):
    assert replayed(headed("101 (°F)- TC (K)"), "101", "degC")[1] == pytest.approx([100, 100])
    assert replayed(headed("101 (Vdc)- TC 500°C"), "101", "V")[1] == [212, 212]
    with pytest.raises(InputError, match="is in Vdc"):
        replayed(headed("101 (Vdc)- dp (Pa)"), "101 (Vdc)- dp (Pa)", "Pa")


@pytest.mark.parametrize("encoding", ["cp437", "cp850"])
@pytest.mark.parametrize("padding", ["", "\0"])
def test_a_dos_report_is_read(replayed, encoding, padding):
    preamble = [" Report ", "──── Parameters ────", "Area : 0.0088 m²", *(f"Remark {n}" for n in range(30))]
    file = "".join(f"{padding}{line}{padding}\r\n" for line in preamble)
    file += "\r\nScan\tStack T\tTime\r\n\t°C\tsecs\r\n0\t66.5\t1.0\t\r\n1\t67.5\t2.0\t\r\n\x1a"
    assert replayed(file.encode(encoding), "Stack T", "degC")[:2] == ([0, 1], [66.5, 67.5])


@given(st.text("Tt12 _,/()[]°FCKkPamVin-", max_size=16))
def test_any_heading_is_found_by_its_position_and_has_a_unit_or_none(tmp_path_factory, heading):
    file = tmp_path_factory.getbasetemp() / "any-heading.csv"
    file.write_text(f"time (s);x{heading}\n0;1\n1;2\n", "utf-8")
    table = open_table(file)
    assert table.find("#2") == table.find(f"x{heading}")
    assert table.read("#2").tolist() == [1, 2]
