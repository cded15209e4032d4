"""What makes a report a record: its statements, who issued it, its revisions, and its hashes."""

from collections.abc import Iterator, Sequence

from daq import __version__
from daq.reports.details import Details
from daq.reports.document import Block, Facts, Notice, Paragraph
from daq.reports.findings import Findings
from daq.reports.issuing import Issue
from daq.reports.sections.grids import grid

ONLY_THE_ITEM = "The results relate only to the item tested."
ONLY_THE_ITEMS = "The results relate only to the items tested."
IN_FULL = "This report may be reproduced only in full, unless the laboratory approves otherwise."


def standing(runs: Sequence[Findings], details: Details, issue: Issue | None) -> Iterator[Notice]:
    """What a reader must know of the report's own state, before anything in it."""
    if not issue:
        yield Notice("DRAFT", "This is not an issued report.", "undetermined")
    elif issue.without_login:
        text = "It was issued on the command line. The name was not checked against the laboratory's users."
        yield Notice("ISSUED WITHOUT A LOGIN", text, "undetermined")
    for found in runs:
        run = f"run {found.run.id}"
        record = found.record
        if record.revision < record.newest:
            text = f"This is revision {record.revision} of {run}. The newest is {record.newest}."
            yield Notice("SUPERSEDED", text, "undetermined")
        elif record.revision:
            text = f"This is revision {record.revision} of {run}. The section Revisions says what was changed, and why."
            yield Notice("AMENDED", text, "undetermined")
        if issue and record.issued:
            when = details.moment(record.issued[-1].time)
            text = f"This report takes the place of issue {len(record.issued)} of {run}, dated {when}."
            yield Notice("REISSUED", text, "undetermined")


def statements(runs: Sequence[Findings], details: Details, issue: Issue | None) -> Iterator[Block]:
    if issue:
        yield Facts([("Authorised by", issue.by), ("Issued", details.moment(issue.time))])
    yield Paragraph(f"{ONLY_THE_ITEM if len(runs) == 1 else ONLY_THE_ITEMS} {IN_FULL}")
    if details.settings.statement:
        yield Paragraph(details.settings.statement)


def revisions(found: Findings, details: Details) -> Iterator[Block]:
    rows = [
        [str(e.number), f"{e.by}\n{details.moment(e.time)}", e.reason, "\n".join(e.changes)]
        for e in found.record.history
    ]
    if rows:
        yield grid("", ["Revision", "By", "Reason", "What was changed"], rows)
    else:
        yield Paragraph("This is the run as it was recorded.")
    rows = [[str(count), str(e.number), e.by, details.moment(e.time)] for count, e in enumerate(found.record.issued, 1)]
    if rows:
        yield grid("Reports that were issued before", ["Issue", "Revision", "By", "When"], rows)


def traceability(found: Findings, issue: Issue | None) -> Iterator[Block]:
    rows = [("Run", found.run.id), ("Run's hash", found.record.seal or "not sealed")]
    if found.run.hash != found.record.seal:
        rows.append(("Pack's hash", str(found.run.hash)))
    if found.record.history:
        rows.append(("Revision's hash", found.record.history[-1].hash))
    rows.append(("Rig file's hash", found.boots[-1].meta["rig_hash"]))
    if found.recomputed:
        rows.append(("Recomputed with", found.meta["rig_hash"]))
    rows.append(("Software", f"Computed with fluedaq {found.meta['version']}; reported with {__version__}"))
    if issue:
        rows.append(("Issued from", f"the {issue.route}"))
    yield Facts(rows)
    yield Paragraph("The hashes are SHA-256. The command fluedaq verify checks a recording against them.", small=True)
