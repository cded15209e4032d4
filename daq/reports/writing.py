"""Writes a report in the format that its file name asks for."""

from collections.abc import Callable, Mapping
from pathlib import Path
from pkgutil import resolve_name

from daq import __version__
from daq.export import REPORT_FORMATS
from daq.export.output import replacing
from daq.recording import Recording
from daq.reports import summary as parts
from daq.reports.document import Document, Facts, Heading, Paragraph
from daq.reports.run import describe_run
from daq.rig import Rig
from daq.stations import Summary
from drivers.errors import InputError


def _write(path: Path, describe: Callable[[], Document]) -> None:
    format = REPORT_FORMATS.get(".html" if path.suffix.lower() == ".htm" else path.suffix.lower())
    if not format:
        raise InputError(f"{path}: a report is a .pdf or an .html file.")
    if format.missing:
        raise InputError(format.missing)
    render = resolve_name(format.writer)
    with replacing(path) as partial:
        partial.write_bytes(render(describe()))


def write_run(folder: Path, run: str, path: Path, rig: Rig | None = None) -> None:
    """The report of a recorded run, by its id or `last`: as it was recorded, or computed again with `rig`."""
    recording = Recording(folder)
    _write(path, lambda: describe_run(recording, recording.run(run), rig))


def write_summary(summary: Summary, path: Path, details: Mapping[str, str]) -> None:
    """The report of a result that was computed from files. `details` head it."""

    def describe() -> Document:
        head = [Facts(list(details.items()))] if details else []
        body = [Heading("Results"), *parts.results(summary), *parts.details(summary), Paragraph(parts.COVERAGE)]
        return Document("Test report", summary.title, f"Computed by fluedaq {__version__}", [*head, *body])

    _write(path, describe)
