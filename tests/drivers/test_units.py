import pytest
from scipy import constants

from drivers.errors import InputError
from drivers.units import quantity


@pytest.mark.parametrize(
    ("text", "like", "si"),
    [
        ("20 °C", "K", 293.15),
        ("20 degC", "K", 293.15),
        ("20℃", "K", 293.15),
        ("68 °F", "K", constants.convert_temperature(68, "F", "K")),
        ("1 Torr", "Pa", constants.torr),
        ("1 torr", "Pa", constants.torr),
        ("1 inH2O", "Pa", constants.inch * 1000 * constants.g),
        ("1 inH₂O", "Pa", constants.inch * 1000 * constants.g),
        ("1 inWC", "Pa", constants.inch * 1000 * constants.g),
        ("1 in. w.c.", "Pa", constants.inch * 1000 * constants.g),
        ("2,5 mbar", "Pa", 250),
        ("1 psi", "Pa", constants.psi),
        ("3600 m³/h", "m3/s", 1),
        ("3600 m^3/h", "m3/s", 1),
        ("60 cfm", "m3/s", constants.foot**3),
        ("3600 m3/(h m2)", "m/s", 1),
        ("100 cm²", "m2", 0.01),
        ("\u2212300 Pa", "Pa", -300),
        ("20.95 vol%", "1", 0.2095),
        ("13.1 MJ/kg", "J/kg", 13.1e6),
    ],
)
def test_the_usual_spellings(text, like, si):
    assert quantity(text, like) == pytest.approx(si, rel=1e-9)


@pytest.mark.parametrize(
    ("given", "says"),
    [
        (1.975, "has no unit"),
        ("3 Pa", "is a pressure, but a length is needed"),
        ("3 metres", "not a known unit"),
        ("1,975 m", "could mean 1.975 or 1975"),
        ("1 975 m", "not a finite number"),
        ("1e999 m", "not a finite number"),
        (True, "expected a number"),
    ],
)
def test_what_is_unclear_is_refused(given, says):
    with pytest.raises(InputError, match=says):
        quantity(given, "m")


def test_a_temperature_difference_has_no_offset():
    assert quantity("9 °F", "K", difference=True) == pytest.approx(5)


@pytest.mark.parametrize("given", ["1 GPa", "1 barg", "1 nA", "1 mW"])
def test_no_other_unit_is_offered_for_an_unknown_one(given):
    with pytest.raises(InputError, match=r"not a known unit\. Use a symbol such as"):
        quantity(given, "Pa")
