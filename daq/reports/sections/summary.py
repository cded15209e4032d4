"""A station's summary as parts of a report. Its `prompt` is for the operator, and is no part."""

from collections.abc import Iterator

from daq.reports import numbers
from daq.reports.document import Block, Facts, Notice, Paragraph
from daq.reports.plots import draw_plot
from daq.reports.sections.grids import grid
from daq.stations import Figure, Summary

OUTCOMES = {"passed": "passed", "failed": "FAILED", "not_made": "not made", "impossible": "not possible"}


def verdict(summary: Summary) -> str:
    return (summary.verdict_word or "").upper()


def figure_text(figure: Figure) -> str:
    if figure.value is None:
        return numbers.MISSING
    value = numbers.typeset(numbers.with_uncertainty(figure.value, figure.u))
    bound = (figure.bound or "").replace("_", " ")
    return f"{bound} {value} {numbers.unit(figure.unit)}".strip()


def status(summary: Summary) -> Iterator[Block]:
    text = numbers.typeset(summary.status)
    if summary.verdict:
        yield Notice(verdict(summary), text, summary.verdict)
    elif text:
        yield Paragraph(text)


def figures(summary: Summary) -> Iterator[Block]:
    if summary.figures:
        yield Facts([(numbers.typeset(figure.label), figure_text(figure)) for figure in summary.figures])


def details(summary: Summary) -> Iterator[Block]:
    for table in summary.tables:
        rows = [[numbers.typeset(cell) if isinstance(cell, str) else cell for cell in row] for row in table.rows]
        if rows:
            yield grid(table.title, table.columns, rows)
    for plot in summary.plots:
        if any(series.x for series in plot.series):
            yield draw_plot(plot)
    for note in summary.notes:
        yield Paragraph(numbers.typeset(note))


def checks(title: str, summary: Summary) -> Iterator[Block]:
    if summary.checks:
        rows = [[numbers.typeset(check.text), OUTCOMES[check.outcome]] for check in summary.checks]
        yield grid(title, ["Check", "Outcome"], rows)
