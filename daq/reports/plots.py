"""Graphs as SVG. Letters are drawn as outlines, so they need no font and carry no markup."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from daq.reports import numbers
from daq.reports.document import Image, Picture
from daq.reports.trends import Trend
from daq.stations import Chart, Plot
from drivers.quality import Bools, Flag, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = ["#1f5f8b", "#c26a1b", "#3d7d4e", "#7a4f9a", "#8a6d3b", "#2b9fa6", "#c0508a", "#333333", "#9aa823", "#5b9be0"]
STYLE: Any = {
    "font.size": 8,
    "text.parse_math": False,
    "svg.hashsalt": "fluedaq",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "path.simplify_threshold": 0.25,
}
WIDTH = 6.7  # inches, as are the next four
HEIGHT = 1.7  # of the axes
TOP = 0.17
BOTTOM = 0.42
LEGEND_ROW = 0.17
LEGEND_LETTERS = 112  # in a row, a sample taking nine
LONGEST_LABEL = 100
SETTLING = 0.01  # of a run
UNSURE = (Flag.DOUBTED | Flag.AT_LEAST | Flag.AT_MOST).value


@dataclass(frozen=True)
class Curve:
    """One value of a trend."""

    label: str
    trend: Trend
    name: str
    doubted: Sequence[tuple[float, float]] = ()
    """From when to when, in seconds."""

    def is_doubted(self, seconds: Floats) -> Bools:
        inside = np.zeros(len(seconds), bool)
        for first, last in self.doubted:
            inside |= (seconds >= first) & (seconds <= last)
        return inside


@contextmanager
def _axes(file: io.StringIO) -> Iterator["Axes"]:
    """The margins are fixed, since finding them would draw everything twice."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure()
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_prop_cycle(color=COLOURS)
        yield axes
        lines, labels = axes.get_legend_handles_labels()
        labels = [label[:LONGEST_LABEL] for label in labels]
        below = BOTTOM
        if labels:
            columns = _legend_columns(labels)
            figure.legend(lines, labels, loc="lower center", ncols=columns, borderaxespad=0, columnspacing=1.4)
            below += LEGEND_ROW * math.ceil(len(labels) / columns) + 0.04
        height = below + HEIGHT + TOP
        figure.set_size_inches(WIDTH, height)
        axes.set_position((0.115, below / height, 0.865, HEIGHT / height))
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})


def _legend_columns(labels: Sequence[str]) -> int:
    if sum(len(label) + 9 for label in labels) <= LEGEND_LETTERS:
        return len(labels)
    return max(1, LEGEND_LETTERS // (max(map(len, labels)) + 9))


def _picture(title: str, file: io.StringIO) -> Picture:
    svg = re.sub(r"(?s)<!--.*?-->", "", file.getvalue())
    return Picture(title, Image("svg", svg[svg.index("<svg") :].encode(errors="replace")))


def _minor_label(digits: str, value: float, _: int) -> str:
    return f"{value:g}" if f"{value:e}"[0] in digits else ""


def draw_plot(plot: Plot) -> Picture:
    with _axes(file := io.StringIO()) as axes:
        for series in plot.series:
            style = "o" if series.style == "points" else "-"
            axes.plot(series.x, np.array(series.y, float), style, label=series.label, markersize=4)
        axes.set(xlabel=numbers.unit(plot.x_label), ylabel=numbers.unit(plot.y_label))
        if plot.logarithmic:
            axes.set(xscale="log", yscale="log")
            for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
                axis.set_major_formatter(lambda value, _: f"{value:g}")
                axis.set_minor_formatter(partial(_minor_label, "23456789" if high < 4 * low else "235"))
    return _picture(plot.title, file)


def draw_chart(chart: Chart, trend: Trend, outputs: Mapping[str, Any], marks: Sequence[float]) -> Picture:
    """A station's chart over a run. `marks` are in seconds."""
    per = _time_unit(trend.duration)
    time = trend.seconds / per
    with _axes(file := io.StringIO()) as axes:
        if chart.band:
            low, high = (trend.middle(name) for name in chart.band)
            axes.fill_between(time, low, high, color="#3d7d4e", alpha=0.14, linewidth=0, label="Allowed band")
        band_label = ["± U (k = 2)"]
        for name in chart.values:
            lowest, highest, u = trend.envelope(name)
            label = numbers.typeset(outputs[name]["description"])
            (line,) = axes.plot(time.repeat(2), _zigzag(trend, name), label=label, linewidth=0.9)
            if np.isfinite(u).any():
                shading: Any = {"color": line.get_color(), "alpha": 0.16, "linewidth": 0}
                label = band_label.pop() if band_label else ""
                axes.fill_between(time, lowest - 2 * u, highest + 2 * u, label=label, **shading)
        unit = numbers.unit(outputs[chart.values[0]]["unit"])
        for index, limit in enumerate(chart.limits):
            label = f"{limit.label}: {numbers.number(limit.value)} {unit}".strip()
            dashes = ("--", ":", "-.")[index % 3]
            axes.axhline(limit.value, color="#b3261e", linestyle=dashes, linewidth=0.9, label=label)
        if chart.band:
            _keep_band_readable(axes, trend, [*chart.values, *chart.band])
        _mark_unsure(axes, time, [(trend.masks(n) & UNSURE != 0) & ~np.isnan(trend.middle(n)) for n in chart.values])
        _finish(axes, trend.duration, unit, marks, any(np.isfinite(trend.middle(name)).any() for name in chart.values))
    return _picture(chart.title, file)


def draw_curves(title: str, unit: str, curves: Sequence[Curve], marks: Sequence[float] = ()) -> Picture:
    """Of more curves than colours, those that go highest and lowest are named, and the others are grey."""
    duration = max(curve.trend.duration for curve in curves)
    per = _time_unit(duration)
    named = curves if len(curves) <= len(COLOURS) else _outermost(curves)
    with _axes(file := io.StringIO()) as axes:
        for curve in named:
            axes.plot(*_joined([curve], per, doubted=False), label=curve.label, linewidth=0.9)
        if others := [curve for curve in curves if curve not in named]:
            label = f"{len(others)} others"
            axes.plot(*_joined(others, per, doubted=False), color="#a9b1b8", linewidth=0.5, zorder=1.8, label=label)
        if doubted := [curve for curve in curves if curve.doubted]:
            axes.plot(*_joined(doubted, per, doubted=True), ":", color="#b3261e", linewidth=0.8, label="Doubted")
        _finish(axes, duration, unit, marks, any(np.isfinite(c.trend.middle(c.name)).any() for c in curves))
    return _picture(title, file)


def _outermost(curves: Sequence[Curve]) -> list[Curve]:
    """The three with the highest peaks and the one with the lowest, while they were believed."""

    def peak(curve: Curve) -> float:
        highest = curve.trend.envelope(curve.name)[1]
        return float(np.fmax.reduce(highest[~curve.is_doubted(curve.trend.seconds)], initial=-np.inf))

    ranked = sorted((curve for curve in curves if peak(curve) > -np.inf), key=peak, reverse=True)
    return ranked[:3] + ranked[3:][-1:]


def _joined(curves: Sequence[Curve], per: float, doubted: bool) -> tuple[Floats, Floats]:
    """The doubted stretches of some curves, or the others, as one line with breaks. That is quick to draw."""
    xs = []
    ys = []
    for curve in curves:
        seconds = curve.trend.seconds.repeat(2)
        xs += [seconds / per, np.array([np.nan])]
        values = np.where(curve.is_doubted(seconds) == doubted, _zigzag(curve.trend, curve.name), np.nan)
        ys += [values, np.array([np.nan])]
    return np.concatenate(xs), np.concatenate(ys)


def _zigzag(trend: Trend, name: str) -> Floats:
    """Each bin's lowest and highest value, so that every peak survives; the highest first where the line falls."""
    lowest, highest, _ = trend.envelope(name)
    falling = np.diff(lowest, prepend=lowest[0]) < 0
    return np.column_stack((np.where(falling, highest, lowest), np.where(falling, lowest, highest))).ravel()


def _time_unit(duration: float) -> float:
    return 60.0 if duration > 600 else 1.0


def _keep_band_readable(axes: "Axes", trend: Trend, names: Sequence[str]) -> None:
    """A value that is relative to the start may be huge in the first moments. It then runs off the graph there."""
    settled = np.concatenate([trend.envelope(name)[:2, trend.seconds > SETTLING * trend.duration] for name in names])
    if np.isfinite(settled).any():
        low = float(np.nanmin(settled))
        high = float(np.nanmax(settled))
        bottom, top = axes.get_ylim()
        if top - bottom > 4 * (high - low) > 0:
            margin = (high - low) / 4
            axes.set_ylim(max(bottom, low - margin), min(top, high + margin))


def _mark_unsure(axes: "Axes", time: Floats, unsure: Sequence[Bools]) -> None:
    where = np.any(unsure, axis=0)
    if where.any():
        along = np.full(where.sum(), 0.015)
        style: Any = {"color": "#e0a030", "markersize": 4, "transform": axes.get_xaxis_transform()}
        axes.plot(time[where], along, "|", label="Doubted, or only a bound", **style)


def _finish(axes: "Axes", duration: float, unit: str, marks: Sequence[float], has_values: bool) -> None:
    per = _time_unit(duration)
    axes.set(xlabel="Test time [min]" if per > 1 else "Test time [s]", ylabel=unit)
    axes.set_xlim(0, max(duration / per, 1e-3))
    if not has_values:
        axes.text(0.5, 0.5, "No values in this run", ha="center", va="center", transform=axes.transAxes)
    _draw_marks(axes, duration, marks)


def _draw_marks(axes: "Axes", duration: float, marks: Sequence[float]) -> None:
    """Each with its number in the list of observations. A number that would cover the one before is left out."""
    shares = [(number, seconds / duration) for number, seconds in enumerate(marks, 1) if 0 <= seconds <= duration]
    if not shares or not duration:
        return
    style: Any = {"transform": axes.transAxes, "color": "#777777"}
    x = np.repeat([share for _, share in shares], 3)
    y = np.tile([0, 1, np.nan], len(shares))
    axes.plot(x, y, linewidth=0.5, alpha=0.5, scalex=False, scaley=False, zorder=1.7, label="Observations", **style)
    last = -1.0
    for number, share in shares:
        if share - last > 0.012 * (len(str(number)) + 0.3):
            axes.text(share, 1.01, str(number), ha="center", va="bottom", fontsize=7, **style)
            last = share
