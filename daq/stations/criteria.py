"""A method's limits as data: each with its source, whether that was checked, and open to the rig's own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import Field, model_validator

from daq.stations.display import Summary, Table
from drivers.errors import InputError, suggest
from drivers.settings import Amount, Settings
from drivers.units import quantity, unit

CAVEAT = "Some criteria are unverified."
Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Criterion:
    label: str
    value: float
    """In SI units."""
    unit: str
    """In which it is shown."""
    source: str
    verified: bool = False
    """Confirmed by two published sources, or by the laboratory."""
    points: Points = ()
    """In place of `value`, for a limit that changes: seconds into the run, and the limit then."""

    @staticmethod
    def of(label: str, written: str, source: str, verified: bool = False) -> "Criterion":
        name = written.partition(" ")[2]
        return Criterion(label, quantity(written, name), name, source, verified)

    @property
    def shown(self) -> float:
        return float(f"{unit(self.unit).from_si(self.value):.10g}")

    def __str__(self) -> str:
        steps = [
            f"{unit(self.unit).from_si(limit):g} {self.unit} at {time / 60:.4g} min" for time, limit in self.points
        ]
        return ", ".join(steps) or f"{self.shown:g} {self.unit}"


class Criteria(Settings):
    """Limits in place of the method's own."""

    source: str = Field(default="the rig file", min_length=1, max_length=200)
    """Where the limits in this table come from, for the report, such as a standard's edition and clause."""
    verified: list[str] = Field(default_factory=list)
    """The keys of the limits, given here or not, that the laboratory has checked against the standard's text."""

    @model_validator(mode="after")
    def _verifies_what_exists(self) -> "Criteria":
        keys = type(self).model_fields.keys() - Criteria.model_fields.keys()
        for key in set(self.verified) - keys:
            raise InputError(f"verified names {key!r}, which is no criterion. {suggest(key, keys)}")
        return self

    def over(self, defaults: Mapping[str, Criterion]) -> dict[str, Criterion]:
        """The criteria that apply. A default that is not a number applies only if the rig gives it."""
        applied = {}
        for key, criterion in defaults.items():
            if (given := getattr(self, key)) is not None:
                criterion = replace(criterion, source=self.source, verified=False, **_fields(given))
            if criterion.points or criterion.value == criterion.value:
                applied[key] = replace(criterion, verified=criterion.verified or key in self.verified)
        return applied


def _fields(given: float | Amount | list[tuple[float, float]]) -> dict[str, Any]:
    if isinstance(given, Amount):
        return {"value": given.unit.to_si(given.number), "unit": "%" if given.is_percent else given.unit.name}
    return {"points": tuple(given)} if isinstance(given, list) else {"value": given}


def declare(summary: Summary, criteria: Mapping[str, Criterion]) -> Summary:
    """Add the criteria to a summary, and to its verdict which of them are unverified."""
    rows: list[list[Any]] = [
        [each.label, str(each), each.source, "yes" if each.verified else "no"] for each in criteria.values()
    ]
    summary.tables.append(
        Table(title="Criteria applied", columns=["Criterion", "Limit", "Source", "Verified"], rows=rows)
    )
    summary.data["criteria"] = {
        key: {"limit": str(each), "source": each.source, "verified": each.verified} for key, each in criteria.items()
    }
    if sentence := unverified(criteria):
        summary.notes.insert(0, sentence)
        if summary.verdict is not None:
            summary.status += f" {CAVEAT}"
    return summary


def unverified(criteria: Mapping[str, Criterion]) -> str:
    """The sentence that every verdict carries, or nothing if all are verified."""
    labels = [each.label for each in criteria.values() if not each.verified]
    return f"Unverified criteria: {'; '.join(labels)}." if labels else ""
