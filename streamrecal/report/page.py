"""One self-contained HTML page. Every text that comes from a user's file is escaped here."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from importlib import resources
from string import Template
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import streamrecal
from streamrecal.report import plots
from streamrecal.report.evidence import Evidence, worst_groups
from streamrecal.report.groups import GroupScores
from streamrecal.report.judgement import context_advice, verdict
from streamrecal.report.profile import Profile
from streamrecal.report.summary import printable
from streamrecal.report.wording import percent

MOST_SEGMENTS_SHOWN = 30
_BETTER = "Lower is better, except for AUC and average precision. The best of a column is in bold."
# Three classes outrank a notebook's own style. Two of them also keep it from reading dollar signs
# in a user's text as mathematics.
_EMBEDDED = (
    '<div class="streamrecal-report tex2jax_ignore mathjax_ignore">'
    "<style>.streamrecal-report.tex2jax_ignore.mathjax_ignore {{\n$style}}</style>{}</div>"
)


class _Section(NamedTuple):
    """A part of the page. Its note is plain text, and its body is HTML."""

    title: str
    note: str
    body: str = ""


def to_html(
    evidence: Evidence,
    *,
    title: str = "Calibration report",
    method: str = "calibrated",
    rivals: Mapping[str, Profile] | None = None,
    hint_name: str = "hint",
    facts: Sequence[str] = (),
    warnings: Sequence[str] = (),
    models: Any = None,
    reword: Callable[[str], str] = str,
    embedded: bool = False,
) -> str:
    """The report. `method` names what gave "after", and `rivals` are other methods' scores.

    With loaded `models`, it shows their curve. Each sentence of advice goes through `reword`. If it
    is to be `embedded`, as in a notebook, it is one element whose style touches nothing else.
    """
    answer = verdict(evidence, hint_name=hint_name)
    sections: list[_Section | None] = []
    if evidence.before.weight and (evidence.declines or evidence.order.leak() is not None):
        sections = [_reliability(evidence, ["before"]), _hints_alone(evidence, hint_name)]
    elif evidence.before.weight:
        sections = [
            _reliability(evidence, plots.SIDES),
            _curve(evidence, models),
            _late_labels(evidence),
            _over_time(evidence),
            _methods(evidence, method, rivals or {}, hint_name),
            _groups(evidence),
            _classes(evidence),
            _segments(evidence),
            _versions(evidence),
            _weights(evidence),
        ]
    files = resources.files(__package__)
    style, page = (files.joinpath(f"page.{kind}").read_text("utf-8") for kind in ("css", "html"))
    if embedded:
        page = _EMBEDDED.format(page[page.index("<main>") : page.index("</body>")])
    return Template(page).substitute(
        style=style,
        title=_text(title),
        kind=answer.kind.replace(" ", "-"),
        headline=_text(answer.headline),
        details=_paragraphs(map(reword, answer.details)),
        warnings=_paragraphs([f"Warning: {warning}" for warning in warnings], "warning"),
        sections="\n".join(
            f"<section>\n<h2>{name}</h2>\n{_paragraphs([reword(note)], 'note')}\n{body}\n</section>"
            for name, note, body in filter(None, sections)
        ),
        facts=_paragraphs([*map(reword, facts), f"Made by streamrecal {streamrecal.__version__}."]),
    )


def _reliability(evidence: Evidence, sides: Sequence[str]) -> _Section:
    note = (
        "Events are grouped by their prediction. Calibrated groups lie on the dashed line, "
        "within their band. Above the line the prediction is too low; below it, too high."
    )
    if evidence.is_rare:
        note += " Positives are rare, so the axes are logarithmic; a rate of 0 sits on the floor."
    figures = {f"reliability-{side}": plots.plot_reliability(evidence, [side]) for side in sides}
    return _Section("Reliability", note, _figures(figures))


def _curve(evidence: Evidence, models: Any) -> _Section | None:
    if models is None or models.edition.has_classes or not any(models.versions.values()):
        return None
    note = (
        "What the model would publish for each hint, after the last row. Below the dashed line it "
        "lowers the hint; above, it raises it."
    )
    if len(evidence.hints) > 1:
        note += " Here all the hints have the same value."
    if models.edition.context:
        note += " Each group of the context has a correction of its own besides."
    if len(models.versions) > plots.MOST_CURVES_DRAWN:
        note += f" These are the {plots.MOST_CURVES_DRAWN} largest of {len(models.versions):,}."
    seen = evidence.curve().predicted
    hints = (seen.min() / 2, min(2 * seen.max(), 1.0)) if evidence.is_rare and seen.any() else None
    figure = plots.plot_curve(models, log=evidence.is_rare, hints=hints)
    return _Section("The correction", note, _figures({"learned-curve": figure}))


def _late_labels(evidence: Evidence) -> _Section | None:
    if not evidence.late_gains or evidence.has_counts:
        return None
    gains = {"at once (the best case)": evidence.gain}
    gains |= {f"{n:,} events late": gain for n, gain in evidence.late_gains.items()}
    scores = _scores(evidence.before.brier * (1 - np.array([[g.share] for g in gains.values()])))
    cells = [
        [name, *score, f"{-gain.share:+.1%}".replace("-", "−")]
        for (name, gain), score in zip(gains.items(), scores, strict=True)
    ]
    note = (
        "The same method, with each label held back. A gain that goes with the delay comes from "
        "following the latest outcomes. The other sections show the best case."
    )
    return _Section("If labels come late", note, _table(["", "Brier score", "Change"], cells))


def _over_time(evidence: Evidence) -> _Section | None:
    if evidence.has_counts:
        return None
    order = "a random order" if evidence.is_shuffled else "the order in which they were learned"
    note = (
        f"Each point covers {evidence.over_time().events[0]:,.0f} events, in {order}. Lower is "
        "better. Over so short a stretch, chance makes the ECE higher than it is for the whole."
    )
    if evidence.alarms:
        note += " A dotted line marks where the trouble behind an alarm began."
    figures = {
        f"{one}-over-time": plots.plot_over_time(evidence, [one]) for one in ("brier", "ece")
    }
    return _Section("Over time", note, _figures(figures))


def _methods(
    evidence: Evidence, method: str, rivals: Mapping[str, Profile], hint_name: str
) -> _Section:
    hints = _hints(evidence, hint_name)
    rows = [*hints, (f"{method} (after)", evidence.after), *rivals.items()]
    note = f"Each method ran online, and predicted every event before it saw that label. {_BETTER}"
    return _Section("Methods on this data", note, _profiles(evidence, rows, marked=len(hints)))


def _hints_alone(evidence: Evidence, hint_name: str) -> _Section:
    note = f"These do not depend on the order. Recalibrated ones do, so none is shown. {_BETTER}"
    if evidence.declines:
        note = "These take the hidden labels for negatives. No recalibrated score is shown."
    return _Section("Scores", note, _profiles(evidence, _hints(evidence, hint_name)))


def _hints(evidence: Evidence, hint_name: str) -> list[tuple[str, Profile]]:
    rows = [
        (f"{hint_name if name == 'hint' else name} (raw)", profile)
        for name, profile in sorted(evidence.hints.items())
    ]
    return [*rows, ("mean of the hints (before)", evidence.before)] if len(rows) > 1 else rows


def _profiles(evidence: Evidence, rows: Sequence[tuple[str, Profile]], marked: int = -1) -> str:
    scores = np.array([[p.brier, p.log_loss, p.ece, p.auc, p.average_precision] for _, p in rows])
    whole = np.array([profile.count == evidence.after.count for _, profile in rows])
    signs = [1, 1, 1, -1, -1]
    best = np.fmin.reduce(scores[whole] * signs) * signs if len(rows) > 1 else math.nan
    cells = []
    for index, ((name, profile), texts) in enumerate(zip(rows, _scores(scores), strict=True)):
        comparable = whole[index]
        for k in np.flatnonzero(comparable & (scores[index] == best)):
            texts[k] = f"<strong>{texts[k]}</strong>"
        partly = "" if comparable else f", in {profile.count:,} events"
        cells.append([_text(name + partly), *texts])
    return _table(["", "Brier score", "Log loss", "ECE", "AUC", "Average precision"], cells, marked)


def _groups(evidence: Evidence) -> _Section | None:
    title = "Where is it wrong?"
    if not evidence.context.columns:
        return None
    if not evidence.is_corrected:
        none = "None of the other columns has groups that are clearly out."
        return _Section(title, context_advice(evidence) or none)
    if not (groups := worst_groups(evidence)):
        return _Section(title, "No group of the context has enough events to judge.")
    cells = [
        [
            f"{_text(group.column)} = {_text(group.value) or '<em>missing</em>'}",
            f"{group.events:,}",
            percent(group.observed),
            _gap(group.gap_before, group.margin_before),
            _gap(group.gap_after, group.margin_after),
        ]
        for group in groups
    ]
    note = (
        f"The groups furthest out, of {len(worst_groups(evidence, None)):,} that are large enough "
        "to judge. A gap is the observed rate less the mean prediction, in percentage points. The "
        "intervals hold for all those groups together, 95 times in 100, so a gap in bold is more "
        "than chance."
    )
    return _Section(title, note, _table(["", "Events", "Rate", "Gap before", "Gap after"], cells))


def _gap(gap: float, margin: float) -> str:
    decimals = int(np.clip(1 - np.floor(np.log10(100 * margin)), 1, 5))
    text = f"{100 * gap:+.{decimals}f} ± {100 * margin:.{decimals}f}".replace("-", "−")
    return f"<strong>{text}</strong>" if abs(gap) > margin else text


def _classes(evidence: Evidence) -> _Section | None:
    if not (rows := evidence.classes.rows()):
        return None
    shown = rows[:MOST_SEGMENTS_SHOWN]
    errors = _scores(np.array([row.ece for row in shown]))
    cells = [
        [_text(row.name), *(f"{p:.2%}" for p in (row.observed, *row.predicted)), *texts]
        for row, texts in zip(shown, errors, strict=True)
    ]
    note = f"The other sections are of the hint's top class. {evidence.classes.line()}"
    if len(rows) > len(shown):
        note += f" These {len(shown)} were furthest out."
    header = ["", "Rate", "Predicted before", "Predicted after", "ECE before", "ECE after"]
    return _Section("Classes", note, _table(header, cells))


def _segments(evidence: Evidence) -> _Section:
    names, scores = list(evidence.segment_names), evidence.segments()
    if names == [""]:
        note = "There are none. To give each group its own model, name a column with --segment."
        return _Section("Segments", note)
    return _models("Segments", names, scores)


def _versions(evidence: Evidence) -> _Section | None:
    names = list(evidence.version_names)
    return _models("Model versions", names, evidence.versions()) if any(names) else None


def _models(title: str, names: list[str], scores: GroupScores) -> _Section:
    largest = np.argsort(-scores.events, kind="stable")[:MOST_SEGMENTS_SHOWN]
    shown = sorted(largest, key=names.__getitem__)
    texts = _scores(np.hstack([scores.brier, scores.ece])[shown])
    cells = [
        [
            _text(names[k]) or "<em>none</em>",
            f"{scores.events[k]:,.0f}",
            "–" if math.isnan(scores.observed[k]) else percent(scores.observed[k]),
            *row,
        ]
        for k, row in zip(shown, texts, strict=True)
    ]
    note = "Each has its own model. Rate is its share of positives. Few events inflate the ECE."
    if len(names) > len(cells):
        note += f" These are the {len(cells)} largest of {len(names):,}."
    header = ["", "Events", "Rate", "Brier before", "Brier after", "ECE before", "ECE after"]
    return _Section(title, note, _table(header, cells))


def _weights(evidence: Evidence) -> _Section | None:
    title = "The hints' weights"
    if evidence.classes.count:
        return None
    if len(evidence.hints) < 2:
        note = "There is one hint. Name several with --hint to mix them, and see which is trusted."
        return _Section(title, note)
    if not evidence.shares:
        return _Section(title, "No weights were recorded.")
    note = "Weight moves to the hints that have lately predicted best."
    if len(evidence.segment_names) > 1:
        note += " This is the mean over the largest segments."
    return _Section(title, note, _figures({"weights-of-hints": plots.plot_weights(evidence)}))


def _figures(figures: Mapping[str, Figure]) -> str:
    shown = (
        f'<figure id="{name}" role="img" aria-label="{name.replace("-", " ")}">'
        f"{plots.to_svg(figure, name)}</figure>"
        for name, figure in figures.items()
    )
    return f'<div class="plots">{"".join(shown)}</div>'


def _table(header: Sequence[str], rows: Sequence[Sequence[str]], marked: int = -1) -> str:
    """The cells are HTML already."""
    lines = ["<tr>" + "".join(f'<th scope="col">{name}</th>' for name in header) + "</tr>"]
    for index, (name, *cells) in enumerate(rows):
        opening = '<tr class="chosen">' if index == marked else "<tr>"
        data = "".join(f"<td>{cell}</td>" for cell in cells)
        lines.append(f'{opening}<th scope="row">{name}</th>{data}</tr>')
    body = "\n".join(lines)
    return f'<div class="table" tabindex="0"><table>\n{body}\n</table></div>'


def _paragraphs(texts: Iterable[str], kind: str = "") -> str:
    opening = f'<p class="{kind}">' if kind else "<p>"
    return "\n".join(f"{opening}{_text(text)}</p>" for text in texts)


def _scores(table: np.ndarray) -> list[list[str]]:
    """The same decimals down each column: more where its scores are typically small."""
    typical = np.ma.median(np.ma.masked_invalid(table), axis=0).filled(1)
    decimals = np.where(typical < 0.001, 6, np.where(typical < 0.01, 5, 4))
    return [
        ["–" if math.isnan(x) else f"{x:.{d}f}" for x, d in zip(row, decimals, strict=True)]
        for row in table
    ]


def _text(text: str) -> str:
    return escape(printable(text))
