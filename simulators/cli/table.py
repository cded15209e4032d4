"""The demo's live table for a terminal."""

from rich.console import Group
from rich.table import Table
from rich.text import Text

from daq.acquisition import Acquisition


def live_table(acquisition: Acquisition, story: str) -> Group:
    table = Table("Station", "Value", "", "± U (k = 2)", "Unit", "Flags", box=None)
    table.columns[2].justify = table.columns[3].justify = "right"
    for name, runner in acquisition.pipeline.runners.items():
        if name not in acquisition.latest:
            continue
        frame = acquisition.latest[name].frame()
        outputs = acquisition.rig.stations[name].outputs
        for key in runner.view().headline:
            value = frame["values"][key]
            u = frame["u"].get(key)
            unit = outputs[key].unit
            cells = (
                name,
                key,
                "null" if value is None else f"{value:#.5g}",
                "" if u is None else f"{2 * u:.3g}",
                "" if unit == "1" else unit,
                " ".join(frame["flags"].get(key, ())),
            )
            table.add_row(*map(Text, cells))
    active = [state for state in acquisition.pipeline.board.states.values() if state.active]
    alarms = [Text(f"ALARM {state.name}. {state.message}", style="bold red") for state in active]
    return Group(Text(story, style="bold"), table, *(alarms or [Text("No alarms.")]))
