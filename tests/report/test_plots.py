from xml.etree import ElementTree

import numpy as np
import pytest

from streamrecal import report
from streamrecal.errors import InputError, SettingError

from .streams import evidence

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("rare", "scale"), [(False, "linear"), (True, "log")])
def test_reliability_draws_the_curves(rare, scale):
    seen = evidence(50_000, lambda p: p / 2, rare)
    before, after = report.plot_reliability(seen).axes[:2]
    assert before.get_xscale() == before.get_yscale() == scale
    for axes, ratio in ((before, 2), (after, 1)):
        x, y = axes.lines[-1].get_data()
        assert np.median(y / x) == pytest.approx(ratio, rel=0.25)


def test_over_time_draws_before_and_after():
    brier, _ = report.plot_over_time(evidence(20_000, np.round)).axes
    before, after = (line.get_ydata() for line in brier.lines)
    assert len(before) > 20
    assert np.all(before > after)


def test_names_stay_text_and_a_notebook_can_show_the_figure():
    seen, names = evidence(100), ["_hidden", r"$\frac$", '<b id="x">', "模型"]
    seen.add_shares(dict.fromkeys(names, 0.2) | dict.fromkeys("abcdef", 0.2 / 6))
    svg = ElementTree.fromstring(report.plot_weights(seen)._repr_svg_())
    assert {*names, "2 others"} <= set(svg.itertext())


@pytest.mark.parametrize(
    ("hints", "labels", "weights"),
    [
        ([0.5], [1], None),
        ([0] * 100, [0] * 100, None),
        ([1] * 100, [0] * 100, None),
        ([0] * 100, [0] * 99 + [1], None),
        ([0.5] * 100, [0, 1] * 50, [0] * 100),
        ([0.5] * 100, [0, 1] * 50, [0] * 50 + [1] * 50),
        ([], [], None),
    ],
    ids=range(7),
)
def test_degenerate_data_still_make_a_page(hints, labels, weights):
    page = report.to_html(report.compare(hints, hints, labels, weights=weights))
    assert "<h1>" in page
    assert "nan" not in page


def test_what_cannot_be_drawn_is_explained():
    with pytest.raises(InputError, match="no labelled events"):
        report.plot_reliability(report.Evidence())
    with pytest.raises(InputError, match="no weights"):
        report.plot_weights(evidence(10))
    with pytest.raises(SettingError, match="list of panels"):
        report.plot_reliability(evidence(10), "after")
