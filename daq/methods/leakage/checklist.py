"""What should hold before a leakage test."""

from daq.methods.leakage.settings import LeakageSettings
from daq.methods.leakage.standards import PARTS
from daq.methods.leakage.state import LeakageState, day_and_time
from daq.methods.leakage.summary import ambient_sentence, ambient_verdict, covers, shortcomings


def checklist(state: LeakageState, settings: LeakageSettings) -> list[tuple[bool, str]]:
    items = []
    if measured := state.rig_leakage:
        items.append((True, f"The rig leaks {3600 * measured.value:.2f} m3/h, measured {day_and_time(measured.time)}."))
    elif settings.rig_leakage:
        items.append((True, f"The rig leaks {3600 * settings.rig_leakage.value:g} m3/h, as the rig file gives it."))
    else:
        items.append((False, "The rig's own leakage is not known. Blank it off and measure it."))
    items += [(ambient_verdict(test) == "pass", ambient_sentence(test)) for test in state.ambient]
    needed = settings.test == "fire" and set(PARTS[settings.standard].ambient_classes) & set(settings.classes)
    if needed and not covers(state.ambient, settings):
        lack = "has not been run at full pressure" if state.ambient else "has not been run"
        items.append((False, f"The ambient leakage test {lack}."))
    return items + [(False, sentence) for sentence in shortcomings(settings)]
