"""A summary's figures, and the same for programs."""

from daq.stations import Figure, Summary


def add_figure(summary: Summary, key: str, figure: Figure) -> None:
    summary.figures.append(figure)
    summary.data[key] = figure.value
    if figure.u:
        summary.data.setdefault("u", {})[key] = figure.u
    if figure.bound:
        summary.data.setdefault("bounds", {})[key] = figure.bound
