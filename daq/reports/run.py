"""The report of one run: its sections, in order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from daq.reports.details import Details
from daq.reports.document import Block, Document, Heading, Outline, Paragraph, Photograph
from daq.reports.findings import Findings
from daq.reports.issuing import Issue
from daq.reports.labels import Labels
from daq.reports.sections import closing, front, groups, journal, uncertainty
from daq.reports.sections.checks import checks
from daq.reports.sections.constants import constants
from daq.reports.sections.instruments import instruments
from daq.reports.sections.readings import readings
from daq.reports.sections.stations import stations


@dataclass(frozen=True)
class Extras:
    """What a report holds that is not in the recording."""

    details: Details
    number: str = ""
    photographs: Sequence[Photograph] = ()
    issue: Issue | None = None


def describe_run(found: Findings, extras: Extras) -> Document:
    run = found.run
    details = extras.details
    named = f"Run {run.id}, recomputed" if found.recomputed else f"Run {run.id}"
    document = headed(
        "Test report",
        run.specimen or f"Run {run.id}",
        extras.number or Labels.of(run).number or run.id,
        f"{named}, SHA-256 {found.record.seal or 'not sealed'}",
        extras,
    )
    if found.record.revision:
        document.number += f", revision {found.record.revision}"
    if extras.issue and found.record.issued:
        document.number += f", issue {len(found.record.issued) + 1}"
    document.blocks += [
        *closing.standing([found], details, extras.issue),
        *front.notices(found, details),
        Heading("Result"),
        *front.result(found),
        Heading("The test"),
        front.particulars(found, details),
        *closing.statements([found], details, extras.issue),
        Outline(),
        *sections(found, details, extras.photographs, extras.issue),
    ]
    return document


def headed(title: str, subtitle: str, number: str, footer: str, extras: Extras) -> Document:
    """An empty document under the laboratory's letterhead."""
    settings = extras.details.settings
    return Document(
        title,
        subtitle,
        footer,
        number=number,
        draft=not extras.issue,
        laboratory=settings.laboratory,
        address=settings.address,
        logo=extras.details.logo(),
        paper=settings.paper,
    )


def sections(
    found: Findings, details: Details, photographs: Sequence[Photograph], issue: Issue | None
) -> Iterator[Block]:
    """All that follows the first page. A section with nothing to say is left out."""
    rule = " ".join(filter(None, [uncertainty.decision_rule(found), details.settings.decision_rule]))
    contents: dict[str, Sequence[Block]] = {
        "Results in detail": list(stations(found)),
        "Graphs of the sensors": list(groups.graphs(found)),
        "Observations": list(journal.observations(found, details)),
        "Photographs": photographs,
        "Checks of the measurement": list(checks(found)),
        "Decision rule and uncertainty": [Paragraph(rule), *uncertainty.budgets(found)],
        "Constants and settings": list(constants(found)),
        "Instruments": list(instruments(found.rig_table, details.local(found.stop).date())),
        "Journal": list(journal.journal(found)),
        "Revisions": list(closing.revisions(found, details)),
        "Traceability": list(closing.traceability(found, issue)),
        "Readings": list(readings(found)),
    }
    for title, blocks in contents.items():
        if blocks:
            yield Heading(title, new_page=title in ("Results in detail", "Readings"))
            yield from blocks
