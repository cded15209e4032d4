"""Why a calorimeter doubts itself."""

from daq.stations import Reason

TOO_LITTLE_HEAT = Reason(
    "duct_hotter",
    "shows less heat release than the duct's gas carries",
    "Check the sample pump, its filters and its line.",
)
STAYS_HOT = Reason(
    "duct_stays_hot",
    "shows a fire that has died down, while the duct has not cooled",
    "Check whether the sample line has come off or broken.",
)
TOO_MUCH_HEAT = Reason(
    "duct_cooler",
    "shows a fire of which the duct's temperature shows too little",
    "Check the sample pump, the analyser's drift and the duct's thermocouples.",
)
CARBON = Reason(
    "carbon",
    "and the carbon dioxide do not fit any fuel",
    "Check the flow through each analyser, and their ranges.",
)
COLD_DUCT = Reason("cold_duct", "is colder than the room", "Check whether the duct's thermocouples are reversed.")
BASELINE_FIRE = Reason(
    "baseline_fire",
    "had its baseline taken while something was burning",
    "Take the baseline before ignition, with `background`.",
)
BRIGHT = Reason("light_above_baseline", "reads more light than in clear air", "Check the lamp, and for stray light.")
NO_SAMPLE = Reason("sample_flow", "shows that too little gas reaches the analysers", "Check the pump and its filters.")
