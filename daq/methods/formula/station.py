"""The station that works out a laboratory's own formulas."""

from pydantic import Field

from daq.methods.formula.evaluation import Evaluation, Memory
from daq.methods.formula.record import Record
from daq.methods.formula.settings import FormulaSettings
from daq.stations import Chart, Output, Past, Signal, State, Station, Summary, Table, Ticks, View
from drivers.quality import explain
from drivers.units import unit

HEADLINES = 4


class FormulaState(State):
    memory: Memory = Field(default_factory=Memory)
    constants: dict[str, float] = Field(default_factory=dict)
    """Those that the windows were filled with."""
    records: dict[str, Record] = Field(default_factory=dict)
    """By output, of the open run or the last."""


class Formula(Station[FormulaSettings, FormulaState]):
    settings_model = FormulaSettings
    state_model = FormulaState

    def outputs(self) -> dict[str, Output]:
        return {
            name: Output(output.unit, self._label(name), output.budget, difference=output.unit == "K")
            for name, output in self.settings.outputs.items()
        }

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        state = self.state
        constants = {name: constant.value for name, constant in self.settings.constants.items()}
        if constants != state.constants:  # or a moving mean would mix this specimen's area with the last one's
            state.memory.windows.clear()
            state.constants = constants
        evaluation = Evaluation(self.settings, ticks, state.memory)
        state.memory = evaluation.memory
        signals = {name: value.signal for name, value in evaluation.results.items()}
        if ticks.elapsed is not None:
            for name, signal in signals.items():
                state.records.setdefault(self._key(name), Record()).add(ticks, signal)
        return signals

    def start_run(self, past: Past) -> None:
        self.state.memory.starts.clear()
        self.state.memory.totals.clear()
        self.state.records.clear()

    def gap(self, seconds: float, past: Past) -> None:
        if past.run is None or not seconds:
            return
        for total in self.state.memory.totals.values():
            total.skip(seconds, 1 / self.settings.rate)
        for record in self.state.records.values():
            record.has_holes = True

    def view(self) -> View:
        by_unit: dict[str, list[str]] = {}
        for name, output in self.settings.outputs.items():
            by_unit.setdefault(output.unit, []).append(name)
        charts = [Chart(title=self._title(names, shown), values=names) for shown, names in by_unit.items()]
        return View(headline=list(self.settings.outputs)[:HEADLINES], charts=charts)

    def summary(self) -> Summary | None:
        if not self.state.records:
            return None
        summary = Summary(title=self.settings.description or "Formulas", data={"outputs": {}})
        formulas = Table(title="Formulas, in SI units and kelvin", columns=["Output", "Formula", "Unit"], rows=[])
        for name, output in self.settings.outputs.items():
            formulas.rows.append([name, output.formula, output.unit])
            record = self.state.records.get(self._key(name), Record())
            summary.figures += record.figures(self._label(name), unit(output.unit))
            summary.data["outputs"][name] = record.data(unit(output.unit))
            if record.flags:
                summary.notes.append(f"{self._label(name)}, for some of the run: {explain(record.flags)}.")
        summary.tables.append(formulas)
        return summary

    def _key(self, name: str) -> str:
        """A record is of one formula, and does not pass to an edited one."""
        return f"{name} {self.settings.outputs[name].formula}"

    def _label(self, name: str) -> str:
        words = name.replace("_", " ")
        return self.settings.outputs[name].description or words[0].upper() + words[1:]

    def _title(self, names: list[str], shown: str) -> str:
        if len(names) > 2:
            return f"{self.settings.description or 'Results'} in {shown}"
        return ", ".join(map(self._label, names))
