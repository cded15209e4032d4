"""Reads the rigs' messages. Whoever may publish can send anything, so nothing is taken on trust."""

import re
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

LARGEST = 16 * 2**20  # bytes
MOST_VALUES = 10_000
EARLIEST = datetime(2000, 1, 1, tzinfo=UTC).timestamp()
FURTHEST_AHEAD = 366 * 86400  # seconds
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
NUL = re.compile(rb"(?<!\\)((?:\\\\)*)\\u0000")
TOPIC = re.compile(r"fluedaq/([^/]{1,200})/(backfill/)?([a-z]+)(?:/([^/]{1,200}))?")
ModelT = TypeVar("ModelT", bound=BaseModel)


class Malformed(ValueError):
    """A message that cannot be stored as what its topic says it is."""


def _plausible(seconds: float) -> float:
    if not EARLIEST <= seconds <= time.time() + FURTHEST_AHEAD:
        raise ValueError("it is before 2000 or over a year ahead. Check the rig's clock")
    return seconds


Time = Annotated[float, AfterValidator(_plausible)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
FlagName = Annotated[str, Field(pattern="^[^,]{1,64}$")]


class Model(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class Frame(Model):
    time: Time
    boot: Name
    values: Annotated[dict[Name, float | None], Field(max_length=MOST_VALUES)]
    u: dict[str, float | None]
    flags: dict[str, Annotated[list[FlagName], Field(max_length=64)]]


class Status(Model):
    state: Literal["online", "offline"]


class Described(Model):
    unit: str
    description: str = ""


class Source(Model):
    method: str | None = None
    values: dict[Name, Described]


class Meta(Model):
    boot: Name
    simulated: bool | None = None
    sources: dict[Name, Source]


class Alarm(Model):
    active: bool
    state: Name
    since: Time
    time: Time | None = None
    """Release 0.1.0 gives it only in the backfill."""
    priority: str | None = None
    message: str = ""


class Run(Model):
    id: Name
    start: Time
    stop: Time | None = None
    simulated: bool | None = None
    specimen: str = ""
    operator: str = ""
    fields: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    results: dict[str, Any] | None = None


class SealedRun(Run):
    hash: Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


class Event(Model):
    event: str
    time: Time
    station: str | None = None
    text: str = ""


class RunEvent(Event):
    run: Run
    results: dict[str, Any] | None = None


@dataclass(frozen=True, slots=True)
class Received:
    """A message of `fluedaq/<rig>/[backfill/]<kind>[/<name>]`."""

    topic: str
    rig: str
    live: bool
    kind: str
    name: str
    payload: bytes

    @classmethod
    def of(cls, topic: str, payload: bytes) -> "Received":
        if not (parts := TOPIC.fullmatch(topic)):
            raise Malformed("no rig has such a topic")
        if len(payload) > LARGEST:
            raise Malformed(f"it has {len(payload)} bytes, and the limit is {LARGEST}")
        if b"\\u0000" in payload:  # PostgreSQL's text cannot hold that character
            payload = NUL.sub(rb"\1\\ufffd", payload)
        return cls(topic, parts[1], not parts[2], parts[3], parts[4] or "", payload)

    def read(self, model: type[ModelT]) -> ModelT:
        try:
            return model.model_validate_json(self.payload)
        except ValidationError as error:
            first = error.errors(include_url=False)[0]
            place = ".".join(map(str, first["loc"]))[:200]
            raise Malformed(f"{place}: {first['msg']}".removeprefix(": ")) from None


def moment(seconds: float) -> datetime:
    return EPOCH + timedelta(microseconds=round(seconds * 1e6))
