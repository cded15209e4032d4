"""The joint report of replicates: their results side by side, and then each run in full."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from daq.reports import numbers
from daq.reports.details import Details
from daq.reports.document import Block, Document, Facts, Grid, Heading, Notice, Outline, Paragraph
from daq.reports.findings import Findings
from daq.reports.labels import Labels
from daq.reports.overall import governing
from daq.reports.plots import Curve, draw_curves
from daq.reports.replicates import Compared, compare
from daq.reports.run import Extras, headed, sections
from daq.reports.sections import closing, front
from daq.reports.sections import summary as parts
from daq.reports.sections.constants import setting_of, written
from daq.reports.sections.grids import listing
from daq.stations import Figure

MOST_RUNS = 10
SPREAD = (
    "s is the sample standard deviation. A mean is given only where every run has a number, and s only where none is "
    "a bound. Each run's uncertainties are in its own section."
)


def describe_runs(runs: Sequence[Findings], extras: Extras) -> Document:
    details = extras.details
    labels = [Labels.of(found.run) for found in runs]
    specimens = [specimen for specimen in dict.fromkeys(found.run.specimen for found in runs) if specimen]
    number = extras.number or _shared([one.number for one in labels]) or f"{runs[0].run.id} and others"
    subtitle = f"{len(runs)} tests of {specimens[0]}" if len(specimens) == 1 else f"{len(runs)} tests"
    document = headed("Joint test report", subtitle, number, f"{len(runs)} runs, from {runs[0].run.id}", extras)
    particulars = [
        ("Client", "; ".join(filter(None, dict.fromkeys(one.client for one in labels)))),
        ("Method", _shared([one.method or details.settings.method for one in labels])),
        ("Place of the tests", details.settings.location),
        ("Settings that differ", ", ".join(_differing_settings(runs))),
    ]
    document.blocks += [
        *closing.standing(runs, details, extras.issue),
        *_notices(runs, details),
        Heading("The tests"),
        Facts([(label, text) for label, text in particulars if text]),
        *_overview(runs, details),
        *closing.statements(runs, details, extras.issue),
        Heading("Results"),
        *_comparison(runs),
        Outline(),
    ]
    if graphs := list(_graphs(runs)):
        document.blocks += [Heading("The runs together"), *graphs]
    if extras.photographs:
        document.blocks += [Heading("Photographs"), *extras.photographs]
    for place, found in enumerate(runs, 1):
        document.blocks += _in_full(place, found, extras)
    return document


def _shared(texts: list[str]) -> str:
    return texts[0] if len(set(texts)) == 1 else ""


def _differing_settings(runs: Sequence[Findings]) -> list[str]:
    """Runs at two irradiances, say, are no replicates, though their rig file is the same."""
    differing = []
    for name in dict.fromkeys(name for found in runs for name in found.run.settings):
        station, _, key = name.partition(".")
        values = {written(setting_of(found, station, key)) for found in runs if station in found.stations}
        if len(values) > 1:
            differing.append(name)
    return differing


def _notices(runs: Sequence[Findings], details: Details) -> Iterator[Notice]:
    places: dict[Notice, list[str]] = {}
    for place, found in enumerate(runs, 1):
        for notice in front.notices(found, details):
            places.setdefault(notice, []).append(str(place))
    for notice, listed in places.items():
        which = "Every run" if len(listed) == len(runs) else f"Run {', '.join(listed)}"
        yield replace(notice, text=f"{which}: {notice.text}")
    if len({Labels.of(found.run).client for found in runs}) > 1:
        yield Notice("CLIENTS DIFFER", "These runs do not all name the same client.", "fail")
    if any(found.rig_table.get("stations") != runs[0].rig_table.get("stations") for found in runs):
        text = "The rig file's stations were not the same in every run. Each run's section lists its constants."
        yield Notice("RIGS DIFFER", text, "undetermined")


def _overview(runs: Sequence[Findings], details: Details) -> Iterator[Block]:
    rows = []
    for place, found in enumerate(runs, 1):
        verdict = ""
        sentences = list(front.reservations(found))
        if station := governing(found.summaries):
            verdict = parts.verdict(found.summaries[station])
            sentences.insert(0, numbers.typeset(found.summaries[station].status))
        rows.append([str(place), found.run.specimen, details.moment(found.run.start), verdict, " ".join(sentences)])
    return listing("", ["Run", "Specimen", "Started", "Result", "Finding"], rows)


def _main_stations(runs: Sequence[Findings]) -> set[str]:
    """Those that judge, or speak for the whole test. Without any such, all are compared."""
    summaries = [entry for found in runs for entry in found.summaries.items()]
    return {name for name, own in summaries if own.verdict or own.overall} or {name for name, _ in summaries}


def _comparison(runs: Sequence[Findings]) -> Iterator[Block]:
    stations = _main_stations(runs)
    by_station: dict[str, list[Compared]] = {}
    for compared in compare([found.summaries for found in runs]):
        if compared.station in stations:
            by_station.setdefault(compared.station, []).append(compared)
    columns = ["Result", *(f"Run {place}" for place in range(1, len(runs) + 1)), "Mean", "s"]
    for station, listed in by_station.items():
        title = next(found.title(station) for found in runs if station in found.summaries)
        yield Grid(title, columns, list(map(_row, listed)), [False, *(True for _ in columns[1:])])
    if by_station:
        yield Paragraph(SPREAD, small=True)


def _row(compared: Compared) -> list[str]:
    unit = numbers.unit(compared.unit)
    figures = [*compared.figures, compared.mean]
    cells = numbers.column([one.value if one and not isinstance(one.value, str) else None for one in figures])
    label = numbers.typeset(f"{compared.label} [{unit}]" if unit else compared.label)
    return [label, *map(_cell, figures, cells), numbers.number(compared.spread, 2)]


def _cell(figure: Figure | None, number: str) -> str:
    if figure is None or figure.value is None:
        return numbers.MISSING
    shown = numbers.typeset(figure.value) if isinstance(figure.value, str) else number
    return {"at_least": "≥", "at_most": "≤", None: ""}[figure.bound] + shown


def _graphs(runs: Sequence[Findings]) -> Iterator[Block]:
    """The first value of each main station's first chart, from every run that has it in that unit."""
    first = runs[0]
    for station in filter(_main_stations(runs).__contains__, first.stations):
        entry = first.stations[station]
        for chart in first.view(station).charts[:1]:
            name = chart.values[0]
            unit = entry["values"][name]["unit"]
            curves = []
            for place, found in enumerate(runs, 1):
                if found.stations.get(station, {}).get("values", {}).get(name, {}).get("unit") == unit:
                    curves.append(Curve(f"Run {place}", found.trends[station], name))
            title = numbers.typeset(f"{first.title(station)}. {entry['values'][name]['description']}")
            yield draw_curves(title, numbers.unit(unit), curves)


def _in_full(place: int, found: Findings, extras: Extras) -> Iterator[Block]:
    """A run's own report, with its headings one level down."""
    yield Heading(": ".join(filter(None, (f"Run {place}", found.run.specimen))), new_page=True)
    yield from front.notices(found, extras.details)
    yield from front.result(found)
    yield front.particulars(found, extras.details)
    for block in sections(found, extras.details, (), extras.issue):
        yield Heading(block.text, block.level + 1) if isinstance(block, Heading) else block
