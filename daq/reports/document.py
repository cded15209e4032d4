"""A report before it has a format. Every string is plain text, and each format keeps it so."""

from dataclasses import dataclass, field
from typing import Literal

Tone = Literal["pass", "fail", "undetermined"]


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1
    new_page: bool = False
    kind: str = "heading"


@dataclass(frozen=True)
class Paragraph:
    text: str
    small: bool = False
    kind: str = "paragraph"


@dataclass(frozen=True)
class Notice:
    """What a reader must not miss."""

    label: str
    text: str
    tone: Tone
    large: bool = False
    kind: str = "notice"


@dataclass(frozen=True)
class Facts:
    rows: list[tuple[str, str]]
    kind: str = "facts"


@dataclass(frozen=True)
class Grid:
    title: str
    columns: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    """Per column."""
    kind: str = "grid"


@dataclass(frozen=True)
class Readings:
    """A long table of short numbers."""

    title: str
    headings: list[str]
    rows: list[tuple[str, ...]]
    kind: str = "readings"


@dataclass(frozen=True)
class Image:
    format: Literal["svg", "png", "jpg"]
    data: bytes


@dataclass(frozen=True)
class Picture:
    """A graph."""

    title: str
    image: Image
    kind: str = "picture"


@dataclass(frozen=True)
class Photograph:
    title: str
    image: Image
    kind: str = "photograph"


@dataclass(frozen=True)
class Outline:
    """The list of the report's sections, for a format that has pages."""

    kind: str = "outline"


Block = Outline | Heading | Paragraph | Notice | Facts | Grid | Readings | Picture | Photograph


@dataclass
class Document:
    title: str
    subtitle: str
    footer: str
    """What ties each page to the report."""
    blocks: list[Block] = field(default_factory=list)
    number: str = ""
    draft: bool = False
    laboratory: str = ""
    address: str = ""
    logo: Image | None = None
    paper: str = "a4"
    end: str = "End of the report"
