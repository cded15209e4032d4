"""Writes a report in the format that its file name asks for, and keeps one that is issued."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name

from daq import __version__
from daq.archive import is_pack, keep_issued, open_recording
from daq.export import REPORT_FORMATS, Format
from daq.export.output import replacing
from daq.reports.details import Details, recorded_details
from daq.reports.document import Document, Facts, Heading, Paragraph
from daq.reports.findings import Findings, gather
from daq.reports.issuing import COMMAND_LINE, Issue, check_issuable, has_users
from daq.reports.joint import MOST_RUNS, describe_runs
from daq.reports.labels import Labels
from daq.reports.photographs import read_photographs
from daq.reports.run import Extras, describe_run
from daq.reports.sections import closing, uncertainty
from daq.reports.sections import summary as parts
from daq.rig import Rig
from daq.stations import Summary
from drivers.errors import InputError

LONGEST_NUMBER = 100


@dataclass(frozen=True)
class Request:
    """What is asked of a report besides its runs."""

    revision: int | None = None
    rig: Rig | None = None
    """With which to compute the runs again."""
    details: Path | None = None
    """A file with a `[report]` table."""
    number: str = ""
    photographs: Sequence[tuple[Path, str]] = ()
    """Files or folders, each with its caption."""
    issue: Issue | None = None


def write_report(folder: Path, ids: Sequence[str], path: Path, request: Request) -> list[str]:
    """Of one run, or jointly of several. `folder` may be a pack. Gives what its author should know."""
    format = _format(path)
    _check_request(folder, ids, request)
    recording = open_recording(folder)
    ids = [recording.run(id).id for id in ids]
    if len(set(ids)) < len(ids):
        raise InputError("a run is named twice. A joint report counts each once.")
    photographs = read_photographs(request.photographs)
    runs = [gather(recording, id, request.revision, request.rig) for id in ids]
    # A pack may come from anyone, so the files that its rig names are not opened.
    details = recorded_details(runs[-1].rig_text, None if is_pack(folder) else folder.absolute().parent)
    if request.details:
        details = details.with_file(request.details)
    if issue := request.issue:
        for found in runs:
            check_issuable(recording, found)
        unchecked = issue.route == COMMAND_LINE and (details.has_users or has_users(recording, runs))
        issue = replace(issue, without_login=unchecked)
    template = details.template(format.extension)
    if template and path.resolve() == template.resolve():
        raise InputError(f"--out {path} is the template, and would be overwritten. Choose another name.")
    extras = Extras(details, request.number, photographs, issue)
    with replacing(path) as partial:
        document = describe_run(runs[0], extras) if len(runs) == 1 else describe_runs(runs, extras)
        content = _render(document, format, template)
        partial.write_bytes(content)
        if issue:
            _keep(folder, runs, content, format, issue)
    return _notes(runs, details, issue)


def write_run(folder: Path, run: str, path: Path, rig: Rig | None = None) -> None:
    """The draft report of a recorded run, by its id or `last`: its newest revision, or computed again with `rig`."""
    write_report(Path(folder), [run], path, Request(rig=rig))


def write_summary(summary: Summary, path: Path, details: Mapping[str, str]) -> None:
    """The report of a result that was computed from files. `details` head it."""
    format = _format(path)
    document = Document("Test report", summary.title, f"Computed by fluedaq {__version__}")
    if details:
        document.blocks.append(Facts(list(details.items())))
    document.blocks += [Heading("Results"), *parts.status(summary), *parts.figures(summary), *parts.details(summary)]
    document.blocks += [*parts.checks("Checks", summary), Paragraph(f"{uncertainty.COVERAGE} {closing.ONLY_THE_ITEM}")]
    with replacing(path) as partial:
        partial.write_bytes(_render(document, format, None))


def _format(path: Path) -> Format:
    extension = path.suffix.lower()
    format = REPORT_FORMATS.get(".html" if extension == ".htm" else extension)
    if not format:
        raise InputError(f"{path}: a report is a .pdf or an .html file.")
    if format.missing:
        raise InputError(format.missing)
    return format


def _check_request(folder: Path, ids: Sequence[str], request: Request) -> None:
    if len(ids) > MOST_RUNS:
        raise InputError(f"a joint report holds {MOST_RUNS} runs, not {len(ids)}.")
    if len(ids) > 1 and request.revision:
        raise InputError("a joint report shows each run's newest revision, or with --revision 0 each as recorded.")
    if len(request.number) > LONGEST_NUMBER:
        raise InputError(f"--number may have {LONGEST_NUMBER} characters.")
    if request.issue and is_pack(folder):
        raise InputError("a pack cannot keep an issued report. Issue it in the run's own recording.")


def _render(document: Document, format: Format, template: Path | None) -> bytes:
    return bytes(resolve_name(format.writer)(document, template))


def _keep(folder: Path, runs: Sequence[Findings], content: bytes, format: Format, issue: Issue) -> None:
    route = f"{issue.route}, without a login" if issue.without_login else issue.route
    with tempfile.TemporaryDirectory(prefix="fluedaq-") as scratch:
        file = Path(scratch) / f"report{format.extension}"
        file.write_bytes(content)
        for found in runs:
            keep_issued(folder, found.run.id, file, issue.by, revision=found.record.revision, route=route)


def _notes(runs: Sequence[Findings], details: Details, issue: Issue | None) -> list[str]:
    notes = []
    for file in details.unread.values():
        notes.append(f"The recorded rig names {file}, which was not read. Give the rig file with --details.")
    if not details.settings.laboratory:
        notes.append("The report names no laboratory. Give a [report] table in the rig file, or with --details.")
    if not all(Labels.of(found.run).client for found in runs):
        notes.append("The report names no client. Give the run a field called client, with fluedaq amend.")
    if issue and issue.without_login:
        notes.append(
            "This rig has a users file, and the command line does not check it. The report says so on its first "
            "page. To issue with a login, use the dashboard."
        )
    return notes
