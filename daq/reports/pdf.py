"""A report as PDF, set by Typst."""

import json
import re
import tempfile
from importlib.resources import files
from pathlib import Path
from typing import Any

import typst

from daq.reports.document import Document, Image, Readings
from daq.rig.text import read_text
from drivers.errors import InputError

LINE_LETTERS = 120
BAND_ROWS = 5
_BEYOND_BUILT_IN_FONTS = re.compile("[^\0-\u052f\u2000-\u22ff]")


def render_pdf(document: Document, template: Path | None) -> bytes:
    """The template gets a folder that holds the document and its pictures, and can read nothing else."""
    layout = read_text(template) if template else files(__package__).joinpath("report.typ").read_text("utf-8")
    with tempfile.TemporaryDirectory(prefix="fluedaq-") as scratch:
        folder = Path(scratch)
        data = _as_json(document, folder)
        (folder / "document.json").write_bytes(data.encode(errors="replace"))
        (folder / "report.typ").write_bytes(layout.encode())
        own_fonts_do = not template and not _BEYOND_BUILT_IN_FONTS.search(data)
        try:
            return bytes(typst.compile(str(folder / "report.typ"), root=scratch, ignore_system_fonts=own_fonts_do))
        except RuntimeError as error:
            if template:
                raise InputError(f"the template {template} cannot be used: {error}") from None
            raise


def _as_json(document: Document, folder: Path) -> str:
    """Each image becomes a file in `folder`, and stands as that file's name."""
    names: list[str] = []

    def plain(part: Any) -> Any:
        if isinstance(part, Readings):
            return _in_bands(part)
        if not isinstance(part, Image):
            return vars(part)
        names.append(f"image-{len(names) + 1}.{part.format}")
        (folder / names[-1]).write_bytes(part.data)
        return names[-1]

    return json.dumps(document, default=plain, ensure_ascii=False)


def _in_bands(table: Readings) -> dict[str, Any]:
    """Its rows as lines of even length, a few to a band. Typst takes far more time and memory for single cells."""
    widest = max(len(cell) for row in table.rows for cell in row)
    width = max(LINE_LETTERS // len(table.headings), widest + 2)
    lines = ["".join(cell.rjust(width) for cell in row) for row in table.rows]
    bands = ["\n".join(lines[first : first + BAND_ROWS]) for first in range(0, len(lines), BAND_ROWS)]
    return {
        "kind": table.kind,
        "title": table.title,
        "headings": table.headings,
        "bands": bands,
        "letters": len(lines[0]),
    }
