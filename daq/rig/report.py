"""The `[report]` table."""

from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, StringConstraints

from drivers.errors import InputError
from drivers.settings import Settings


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f'{name!r} is no time zone. Write, for instance, "Europe/Berlin".') from None
    return name


Line = Annotated[str, StringConstraints(max_length=200)]
Passage = Annotated[str, StringConstraints(max_length=2000)]


class ReportSettings(Settings):
    """What reports say of the laboratory, and how they look. Files are named from the rig file's folder."""

    laboratory: Line = ""
    """Its name."""
    address: Annotated[str, StringConstraints(max_length=400)] = ""
    """Its address, on one line or several."""
    logo: Path | None = None
    """A PNG or JPEG file."""
    location: Line = ""
    """Where the tests are made, if that is not at the address."""
    method: Passage = ""
    """The standard or procedure that is followed, with its edition. A run's field `method` takes its place."""
    zone: Annotated[str, AfterValidator(_zone)] | None = None
    """The time zone of the report's times, such as `Europe/Berlin`. By default that of the computer."""
    decision_rule: Passage = ""
    """What the laboratory adds to the decision rule that the report states."""
    statement: Passage = ""
    """The laboratory's own closing words, such as its terms."""
    paper: Literal["a4", "letter"] = "a4"
    """The size of a PDF's pages."""
    pdf_template: Path | None = None
    """A Typst file that lays out the PDF in place of the built-in one."""
    html_template: Path | None = None
    """An HTML file that frames the HTML report in place of the built-in one."""
