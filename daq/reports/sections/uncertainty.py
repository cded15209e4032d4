"""The decision rule, and the budget of each result's uncertainty."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from daq.reports import numbers
from daq.reports.document import Block, Paragraph
from daq.reports.findings import Findings
from daq.reports.names import some
from daq.reports.sections.constants import setting_of
from daq.reports.sections.grids import Cell, listing

SMALLEST_SHARE = 0.05  # percent; smaller terms of a budget are listed as one
MOST_TERMS = 12
COVERAGE = "Uncertainties are expanded, U = 2u (k = 2, about 95 %). Where none is given, none is known."
SIMPLE = (
    "A measured value is compared with its limit as it stands. Its uncertainty is stated, and is neither added to it "
    "nor taken from it (simple acceptance)."
)
GUARDED = "In {}, a value within its expanded uncertainty of a limit is undetermined instead (guarded acceptance)."
UNDETERMINED = "Where readings that are missing or doubted leave the outcome open, the result is undetermined."


def decision_rule(found: Findings) -> str:
    judging = [name for name, summary in found.summaries.items() if summary.verdict]
    if not judging:
        return "No criterion was applied, so no decision rule is needed."
    sentences = [SIMPLE]
    if guarded := [name for name in judging if setting_of(found, name, "decision") == "guarded"]:
        sentences.append(GUARDED.format("; ".join(map(found.title, guarded))))
    return " ".join([*sentences, UNDETERMINED])


def budgets(found: Findings) -> Iterator[Block]:
    yield Paragraph(COVERAGE)
    if any(terms for result in found.results.values() for terms in result.get("budgets", {}).values()):
        yield Paragraph("Each budget below gives standard uncertainties, u, as root mean squares over the run.")
    for name, station in found.stations.items():
        for output, terms in found.results.get(name, {}).get("budgets", {}).items():
            if terms:
                described = station["values"][output]
                yield from _budget(f"{found.title(name)}. {described['description']}", described["unit"], terms)
        if unknown := station["unknown_u"]:
            yield Paragraph(
                f"{found.title(name)}: the uncertainty leaves out {some(unknown)}, for which none is known."
            )


def _budget(title: str, unit: str, terms: Sequence[dict[str, Any]]) -> Iterator[Block]:
    def combined(members: Sequence[dict[str, Any]], key: str) -> float:
        return math.hypot(*(term[key] or 0.0 for term in members))

    def part(members: Sequence[dict[str, Any]], key: str) -> str | None:
        """To the place of the third digit of the whole."""
        if not 0 < (whole := combined(terms, key)) < math.inf:
            return None
        return f"{combined(members, key):.{max(0, 2 - math.floor(math.log10(whole)))}f}"

    def line(name: str, members: Sequence[dict[str, Any]]) -> list[Cell]:
        share = sum(term["share_percent"] for term in members)
        relative = part(members, "relative_percent") if combined(terms, "relative_percent") <= 100 else None
        return [name, part(members, "u"), relative, f"{share:.1f}"]

    rows = [line(term["source"], [term]) for term in terms[:MOST_TERMS] if term["share_percent"] >= SMALLEST_SHARE]
    if small := terms[len(rows) :]:
        rows.append(line(small[0]["source"] if len(small) == 1 else f"{len(small)} smaller terms", small))
    spread = "K" if unit == "degC" else unit
    columns = ["Source", f"u [{spread}]", "u [% of the value]", "Share of the variance [%]"]
    return listing(numbers.typeset(title), columns, [*rows, line("Combined", terms)])
