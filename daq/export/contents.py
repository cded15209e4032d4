"""What an export will hold, known before its first row."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from daq.export.shape import Shape
from drivers.clock import micros
from drivers.errors import InputError, suggest


@dataclass(frozen=True)
class Series:
    """One value of one source."""

    source: str
    name: str
    unit: str
    station: bool
    description: str = field(default="", compare=False)

    @property
    def label(self) -> str:
        """As a rig file refers to it."""
        return f"{self.source}.{self.name}" if self.station else self.name

    @property
    def spread_unit(self) -> str:
        """The unit of its uncertainty. Kelvin, so that no reader adds 273.15 to it."""
        return "K" if self.unit == "degC" else self.unit


@dataclass(frozen=True)
class Contents:
    metas: Sequence[dict[str, Any]]
    """The `meta` message of each start of the service that the data span."""
    about: dict[str, str] = field(default_factory=dict)
    """Where the data came from, for the formats that have a place for it."""
    raw: bool = False
    """Whether the values are signals before scaling, which have no uncertainty."""
    dated: bool = True
    """Whether time counts from 1970."""
    chosen: Sequence[str] = ()
    """The sources to write; all if empty."""
    start: int | None = None
    """That of the run, if the data are of one recorded run."""
    shape: Shape = field(default_factory=Shape)

    @property
    def has_marks(self) -> bool:
        """Whether a table has a column of marks. No flag tells of a run's change of rig, so that column must."""
        rig_changed = self.start is not None and len({meta.get("rig_hash") for meta in self.metas}) > 1
        return self.shape.for_people or rig_changed

    @property
    def has_u(self) -> bool:
        return not self.raw and not self.shape.values_only

    @property
    def sources(self) -> dict[str, dict[str, Any]]:
        """Stations first."""
        every = {name: source for meta in self.metas for name, source in meta["sources"].items()}
        kept = [(name, source) for name, source in every.items() if not self.chosen or name in self.chosen]
        return dict(sorted(kept, key=lambda entry: entry[1]["kind"] != "station"))

    def only(self, sources: Sequence[str]) -> "Contents":
        for name in sources:
            if name not in self.sources:
                raise InputError(f"--source: there is no station or device {name!r}. {suggest(name, self.sources)}")
        return replace(self, chosen=tuple(sources) or self.chosen)

    def described(self, source: str, boot: str) -> dict[str, Any]:
        """A source's entry in the `meta` of that boot."""
        for meta in self.metas:
            if meta["boot"] == boot:
                return dict(meta["sources"][source])
        return self.sources[source]

    def series_of(self, source: str, boot: str | None = None) -> list[Series]:
        """A source's values in one boot, or in any. One whose unit changed with the rig counts as two."""
        metas = [meta for meta in self.metas if meta["boot"] == boot] or self.metas
        found = [meta["sources"][source] for meta in metas if source in meta["sources"]]
        series = (
            Series(source, name, value["unit"], entry["kind"] == "station", value["description"])
            for entry in found
            for name, value in entry["values"].items()
        )
        return list(dict.fromkeys(series))

    @property
    def tick(self) -> int:
        """The period of the fastest station in microseconds, or 0 if the rows are not a station's ticks."""
        if self.shape.step:
            return 0
        rates = [source["rate"] for source in self.sources.values() if source["kind"] == "station"]
        return micros(1 / max(rates)) if rates else 0

    @property
    def lag(self) -> int:
        """How far the slowest station runs behind, in microseconds."""
        return micros(
            max((source.get("lag", 0) for meta in self.metas for source in meta["sources"].values()), default=0)
        )
