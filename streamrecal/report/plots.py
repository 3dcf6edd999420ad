"""The report's plots. Each is a Matplotlib figure, made without pyplot or its global state."""

import io
import re
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, NullFormatter

from streamrecal.errors import InputError, SettingError
from streamrecal.report.evidence import Evidence
from streamrecal.report.profile import Reliability
from streamrecal.report.summary import printable, two_digits

SIDES = ("before", "after")
COLOURS = {"before": "#c2570c", "after": "#1667b8"}
MOST_HINTS_DRAWN = 8
MOST_CURVES_DRAWN = 5
_POINTS = 81
_MEASURES = {"brier": "Brier score", "ece": "Calibration error (ECE)"}
_PANEL_INCHES = 4.3
_GREY, _ALARM = "#667080", "#b3123c"
_MOST_ALARMS_DRAWN, _ALARM_ROWS = 12, 6


class Plot(Figure):
    """A figure that a notebook shows, whether or not pyplot is in use."""

    def _repr_svg_(self) -> str:
        return to_svg(self)


def plot_reliability(
    evidence: Evidence, sides: Sequence[str] = SIDES, *, log: bool | None = None
) -> Figure:
    """Observed against predicted rates, with 95% bands and counts. Rare events get log axes."""
    _check(evidence, sides, SIDES)
    log = evidence.is_rare if log is None else log
    curves = {side: evidence.curve(side, log) for side in SIDES}
    limits = _log_limits(list(curves.values())) if log else (-0.02, 1.02)
    most = max(curve.events.max() for curve in curves.values())
    figure = Plot(figsize=(_PANEL_INCHES * len(sides), 4.9), layout="constrained")
    grid = figure.subplots(2, len(sides), sharex="col", squeeze=False, height_ratios=[4, 1])
    for side, (axes, counts) in zip(sides, grid.T, strict=True):
        curve, colour = curves[side], COLOURS[side]
        x, low, y, high = (
            np.maximum(values, limits[0])
            for values in (curve.predicted, curve.low, curve.observed, curve.high)
        )
        axes.plot(limits, limits, "--", color=_GREY, linewidth=1, label="calibrated")
        axes.fill_between(x, low, high, color=colour, alpha=0.16, linewidth=0, label="95% band")
        axes.vlines(x, low, high, color=colour, alpha=0.35, linewidth=1)
        axes.plot(x, y, "o-", color=colour, markersize=4, clip_on=False, label="observed")
        counts.vlines(x, 1, curve.events, color=colour, linewidth=5, alpha=0.7)
        scale = "log" if log else "linear"
        axes.set(xscale=scale, yscale=scale, xlim=limits, ylim=limits, ylabel="Observed rate")
        counts.set(
            yscale="log", ylim=(1, 3 * most), xlabel="Predicted probability", ylabel="Events"
        )
        for axis in (axes.yaxis, counts.xaxis):
            _as_percent(axis)
        counts.set_yticks([1, 10 ** np.floor(np.log10(3 * most))])
        counts.yaxis.set_major_formatter(EngFormatter(sep=""))
        counts.tick_params(axis="y", which="minor", left=False, labelleft=False)
        axes.legend(loc="upper left", frameon=False, fontsize=9)
        _dress(axes, f"{side.capitalize()}: ECE {two_digits(getattr(evidence, side).ece)}")
        _dress(counts)
    return figure


def plot_over_time(evidence: Evidence, measures: Sequence[str] = ("brier", "ece")) -> Figure:
    """The Brier score and the calibration error in each stretch of the stream, with alarms."""
    _check(evidence, measures, tuple(_MEASURES))
    scores = evidence.over_time()
    edges = np.append(0, np.cumsum(scores.events))
    # A short last stretch would show its noise as a trend.
    shown = len(scores.events) - int(scores.events[-1] < scores.events[0] / 2)
    middles = ((edges[:-1] + edges[1:]) / 2)[:shown]
    figure = Plot(figsize=(_PANEL_INCHES * len(measures), 3.0), layout="constrained")
    for measure, axes in zip(
        measures, figure.subplots(1, len(measures), squeeze=False)[0], strict=True
    ):
        for side, values in zip(SIDES, getattr(scores, measure)[:shown].T, strict=True):
            marker = "s--" if side == "before" else "o-"
            axes.plot(middles, values, marker, color=COLOURS[side], markersize=3, label=side)
        axes.set_xlim(0, edges[-1])
        for k, (start, text) in enumerate(evidence.alarms[-_MOST_ALARMS_DRAWN:]):
            axes.axvline(start, color=_ALARM, linestyle=":", linewidth=1.4, clip_on=False)
            side = "right" if start > edges[-1] / 2 else "left"
            axes.annotate(
                f" {text} ",
                (start, 0.8 - 0.08 * (k % _ALARM_ROWS)),
                xycoords=("data", "axes fraction"),
                ha=side,
                color=_ALARM,
                fontsize=8,
                bbox={"color": "white", "alpha": 0.7, "pad": 0},
            )
        if measure == "ece":
            axes.set_ylim(bottom=0)
        axes.legend(frameon=False, fontsize=9, ncols=2, loc="upper right")
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.15 * (high - low))
        _count_events(axes)
        _dress(axes, _MEASURES[measure])
    return figure


def plot_curve(
    models: Any,
    segments: Sequence[Any] | None = None,
    *,
    log: bool = False,
    hints: tuple[float, float] | None = None,
) -> Figure:
    """What loaded `models` now publish for each hint, between the two `hints` if they are given.

    There is a line for each version of each of `segments`. By default, those have learned the most.
    """
    learned = models.versions
    names = sorted((name for name in learned if learned[name]), key=lambda name: -learned[name])
    if segments is not None:
        names = [name for one in map(str, segments) for name in names if name[0] == one]
    if not names:
        raise InputError("There is no curve to plot: no such segment has learned a label.")
    low, high = hints or ((1e-4, 1.0) if log else (0.0, 1.0))
    x = np.geomspace(max(low, 1e-9), high, _POINTS) if log else np.linspace(low, high, _POINTS)
    shown = names[:MOST_CURVES_DRAWN] if segments is None else names
    figure = Plot(figsize=(_PANEL_INCHES, 3.9 + 0.12 * len(shown)), layout="constrained")
    axes = figure.subplots()
    lines = axes.plot(x[[0, -1]], x[[0, -1]], "--", color=_GREY, linewidth=1)
    for segment, version in shown:
        lines += axes.plot(x, models.curve(x.tolist(), segment=segment, model_version=version))
    scale = "log" if log else "linear"
    axes.set(xscale=scale, yscale=scale, xlabel="Hint", ylabel="Calibrated probability")
    for axis in (axes.xaxis, axes.yaxis):
        _as_percent(axis)
    labels = [_short(", ".join(filter(None, name))) or "calibrated" for name in shown]
    _legend(figure, lines, ["unchanged", *labels])
    _dress(axes, "The learned curve")
    return figure


def plot_weights(evidence: Evidence) -> Figure:
    """Each hint's share in the mix over time, from what `Evidence.add_shares` was given."""
    if not evidence.shares:
        raise InputError("There are no weights to plot. Note some with Evidence.add_shares.")
    names = list({name: None for _, mix in evidence.shares for name in mix})
    shares = np.array([[mix.get(name, 0.0) for _, mix in evidence.shares] for name in names])
    order = np.argsort(-shares.mean(axis=1), kind="stable")
    drawn, rest = order[:MOST_HINTS_DRAWN], order[MOST_HINTS_DRAWN:]
    labels, layers = [_short(str(names[k])) for k in drawn], list(shares[drawn])
    if len(rest):
        labels.append(f"{len(rest)} others")
        layers.append(shares[rest].sum(axis=0))

    figure = Plot(figsize=(_PANEL_INCHES, 3.0 + 0.12 * len(labels)), layout="constrained")
    axes = figure.subplots()
    events = [at for at, _ in evidence.shares]
    colours = [matplotlib.colormaps["tab10"](k) for k in range(len(layers))]
    areas = axes.stackplot(events, layers, colors=colours, alpha=0.85)
    axes.set(xlim=(0, max(events[-1], 1)), ylim=(0, 1))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0%}"))
    _legend(figure, areas, labels)
    _count_events(axes)
    _dress(axes, "Share in the mix")
    return figure


def to_svg(figure: Figure, prefix: str = "plot") -> str:
    """An `<svg>` element with live text. Its ids start with `prefix`, so several fit a page."""
    buffer = io.StringIO()
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": prefix}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # The reader's fonts draw the text, so a glyph that Matplotlib's font lacks is no loss.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(buffer, format="svg", metadata=blank)
    svg = buffer.getvalue()
    reference = re.compile(r'(\bid="|href="#|url\(#)')
    return re.sub(
        r"<[^>]*>", lambda tag: reference.sub(rf"\1{prefix}-", tag[0]), svg[svg.index("<svg") :]
    )


def _check(evidence: Evidence, chosen: Sequence[str], known: tuple[str, ...]) -> None:
    if not chosen or not set(chosen) <= set(known):
        raise SettingError(f"Give a list of panels from {known}, not {chosen!r}.")
    if not evidence.before.weight:
        raise InputError("There are no labelled events to plot.")


def _log_limits(curves: list[Reliability]) -> tuple[float, float]:
    rates = np.concatenate([np.append(curve.predicted, curve.observed) for curve in curves])
    top = max(max(curve.high.max(), curve.predicted.max()) for curve in curves)
    bottom = max(rates.min(where=rates > 0, initial=top), top * 1e-5)
    return bottom / 2, min(1.5 * top, 1.05)


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= 22 else f"{name[:11]}…{name[-10:]}"


def _legend(figure: Figure, marks: Sequence[Any], labels: Sequence[str]) -> None:
    legend = figure.legend(
        marks, ["."] * len(marks), loc="outside lower center", ncols=2, frameon=False, fontsize=9
    )
    # Set afterwards, a name is neither read as TeX nor hidden for starting with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def _as_percent(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    axis.set_minor_formatter(NullFormatter())


def _count_events(axes: Axes) -> None:
    axes.set_xlabel("Labelled events")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _dress(axes: Axes, title: str = "") -> None:
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(_GREY)
    axes.tick_params(color=_GREY, labelsize=9)
    axes.grid(color="#e6e9ee", linewidth=0.7)
    axes.set_axisbelow(True)
