import math

import pytest
from chemicals.combustion import fuel_air_spec_solver
from chemicals.elements import molecular_weight

from daq.rig import RigError
from tests.support import columns, feed_columns, frames_of, rig_of

SPECIES = {"7727-37-9": {"N": 2}, "7782-44-7": {"O": 2}, "124-38-9": {"C": 1, "O": 2}, "7732-18-5": {"H": 2, "O": 1}}
FUELS = {"methane": ("74-82-8", {"C": 1, "H": 4}), "propane": ("74-98-6", {"C": 3, "H": 8})}
NITROGEN = (28.97 - 0.21 * 31.9988) / 0.79  # with the argon, so that air weighs 28.97


def rig(settings):
    return rig_of(
        f'{columns(m="kg/s", g1="1", g2="1")}[stations.o]\nmethod = "oxygen_leakage"\nmass_flow = "m"\n'
        f'oxygen_before = "g1"\noxygen_after = "g2"\n{settings}'
    )


def frame(settings='fuel = "methane"', **signals):
    return frames_of(feed_columns(rig(settings), **signals)[1], "o")[0]


def duct(fuel, excess, share):
    """The signals, and the true leak, by the combustion solver of the chemicals package."""
    number, atoms = FUELS[fuel]
    burnt = fuel_air_spec_solver(
        zs_air=[0.79, 0.21, 0, 0, 0], zs_fuel=[0, 0, 0, 0, 1], CASs=[*SPECIES, number],
        atomss=[*SPECIES.values(), atoms], n_fuel=1.0, O2_excess=excess,
    )  # fmt: skip
    moles = burnt["ns_out"][:4]
    mass = sum(
        n * m for n, m in zip(moles, [NITROGEN, *map(molecular_weight, list(SPECIES.values())[1:])], strict=True)
    )
    dry, leak = sum(moles[:3]), share * sum(moles)
    signals = {"m": (mass + 28.97 * leak) / 1000, "g1": moles[1] / dry, "g2": (moles[1] + 0.21 * leak) / (dry + leak)}
    return signals, 28.97 * leak / 1000


@pytest.mark.parametrize("fuel", FUELS)
@pytest.mark.parametrize("excess", [0.1, 0.6, 1.5])
@pytest.mark.parametrize("share", [0.01, 0.2])
def test_both_formulas_against_an_independent_mole_balance(fuel, excess, share):
    signals, leak = duct(fuel, excess, share)
    exact, standard = (frame(f'fuel = "{fuel}"\nformula = "{name}"', **signals) for name in ("balance", "standard"))
    assert exact["values"]["mass_flow"] == pytest.approx(leak, rel=1e-4)
    assert 0.96 * leak < standard["values"]["mass_flow"] < 0.995 * leak
    assert leak - standard["values"]["mass_flow"] < 2 * standard["u"]["mass_flow"]


@pytest.mark.parametrize(
    ("signals", "flag"),
    [
        ({"g1": 0.205, "g2": 0.206}, "undefined"),
        ({"g2": 12.0}, "implausible"),
        ({"m": 0}, "undefined"),
        ({"g1": math.nan}, "invalid"),
    ],
)
def test_where_the_method_is_blind_there_is_no_number(signals, flag):
    found = frame(**{"m": 0.6, "g1": 0.08, "g2": 0.085} | signals)
    assert (found["values"]["mass_flow"], found["flags"]["mass_flow"]) == (None, [flag])


def test_noise_around_no_leak_is_not_clipped():
    assert frame(m=0.6, g1=0.08, g2=0.0799)["values"]["mass_flow"] < 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [('fuel = "propan"', "Did you mean 'propane'"), ("fuel = { carbon = 0.9, hydrogen = 0.3 }", "add up to 120")],
)
def test_a_wrong_fuel_is_refused(settings, message):
    with pytest.raises(RigError, match=message):
        rig(settings)
