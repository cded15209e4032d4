"""How a station describes itself to the dashboard and to reports, which know no method. Units are as shown."""

import math
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict


def with_expanded(value: float, u: float) -> str:
    """U = 2u to two digits, and the value to the same place (GUM 7.2.6)."""
    places = 1 - math.floor(math.log10(float(f"{2 * u:.2g}")))
    return " ± ".join(f"{round(part, places):z.{max(0, places)}f}" for part in (value, 2 * u))


class Shown(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)


class Limit(Shown):
    """A horizontal line."""

    label: str
    value: float


class Chart(Shown):
    """A trend of outputs that share a unit."""

    title: str
    values: list[str]
    limits: list[Limit] = []
    band: tuple[str, str] | None = None
    """Two outputs between which the values belong."""


class View(Shown):
    headline: list[str]
    """The outputs to show large."""
    charts: list[Chart] = []
    buttons: list[str] = []
    """Commands that need no argument and whose moment matters, such as ignition. In a run each is one press away."""


class Figure(Shown):
    """One result. `u` is a standard uncertainty."""

    label: str
    value: float | str | None
    unit: str = ""
    u: float | None = None
    bound: Literal["at_least", "at_most"] | None = None
    """Set where the value is only a bound."""

    def text(self) -> str:
        """For a terminal."""
        if self.bound and self.value is not None:
            return f"{self.bound.replace('_', ' ')} {self._amount()}"
        return self._amount()

    def _amount(self) -> str:
        unit = "" if self.unit in ("", "1") else f" {self.unit}"
        if self.value is None or isinstance(self.value, str):
            return "none" if self.value is None else f"{self.value}{unit}"
        if not self.u or not math.isfinite(self.u + self.value):
            return f"{self.value:.5g}{unit}"
        return f"{with_expanded(self.value, self.u).replace('±', '+/-')}{unit} (k = 2)"


class Table(Shown):
    title: str
    columns: list[str]
    rows: list[list[float | int | str | None]]


class Series(Shown):
    label: str
    x: list[float]
    y: list[float | None]
    style: Literal["line", "points"] = "line"


class Plot(Shown):
    """A graph that is not a trend of outputs, such as loss against flow."""

    title: str
    x_label: str
    y_label: str
    series: list[Series]
    logarithmic: bool = False


class Check(Shown):
    """One check of the measurement itself, so that a reader knows what was looked for, and what could not be."""

    name: str
    """A code for programs, such as `sample_flow`."""
    outcome: Literal["passed", "failed", "not_made", "impossible"]
    """`not_made`: this run gave no occasion for it. `impossible`: the rig lacks the channels."""
    text: str
    """A sentence that says what was checked and found, or what is lacking."""


class Summary(Shown):
    """A station's result so far: live on the dashboard, and final in the report once the run has closed."""

    title: str
    verdict: Literal["pass", "fail", "undetermined"] | None = None
    status: str = ""
    """The result, in sentences that a client may read."""
    prompt: str = ""
    """What the operator should do next. It is shown on the screen, and never in a report."""
    judges: Literal["specimen", "validity"] = "specimen"
    """What the verdict is about. A method that sets no limit on the product judges the test's validity."""
    overall: bool = False
    """Whether this is the result of the whole test, which the screen and the report lead with."""
    checks: list[Check] = []
    figures: list[Figure] = []
    tables: list[Table] = []
    plots: list[Plot] = []
    notes: list[str] = []
    data: dict[str, Any] = {}
    """The same results for programs."""

    @property
    def verdict_word(self) -> str | None:
        """The verdict as people read it."""
        if self.judges == "validity" and self.verdict:
            return {"pass": "valid", "fail": "invalid"}.get(self.verdict, self.verdict)
        return self.verdict
