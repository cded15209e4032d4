"""The options that fit an export for people to read. With none of them it holds every frame as it was published."""

from dataclasses import dataclass

from drivers.clock import SECOND, micros
from drivers.errors import InputError

SHORTEST = 0.001  # seconds
LONGEST = 86400.0


@dataclass(frozen=True)
class Shape:
    interval: float | None = None
    """Seconds of test time between rows."""
    average: bool = False
    """Whether a row holds the means since the row before, in place of the readings at its time."""
    whole_seconds: bool = False
    """Whether rows lie on whole seconds of test time, with dates to the second."""
    values_only: bool = False
    """Whether uncertainties and flags are left out, and with them every value that has a flag."""
    display_units: bool = False
    """Whether values are in the units in which the rig shows them."""
    marks: bool = False
    """Whether a table has a column of marks. It also has one with any other option."""

    def __post_init__(self) -> None:
        if self.interval is not None and not SHORTEST <= self.interval <= LONGEST:
            raise InputError(f"--interval must be between 1 ms and 1 day, not {self.interval:g} s.")
        if self.whole_seconds and self.step % SECOND:
            raise InputError(f"--whole-seconds needs an interval of whole seconds, not {self.interval:g} s.")
        if self.average and not self.step:
            raise InputError("--average needs the time to average over. Add, for instance, --interval 10s.")

    @property
    def step(self) -> int:
        """Microseconds between rows; 0 if every frame has its own."""
        if self.interval:
            return micros(self.interval)
        return SECOND if self.whole_seconds else 0

    @property
    def for_people(self) -> bool:
        return self != Shape()

    def about(self) -> dict[str, str]:
        """What a reader of the file must know of these options."""
        about = {}
        if self.average:
            about["rows"] = f"the mean of the {self.step / SECOND:g} s up to each time"
        elif self.step:
            about["rows"] = f"the reading nearest to each {self.step / SECOND:g} s"
        if self.values_only:
            about["values only"] = "a value that is missing or has a flag is left blank"
        return about
