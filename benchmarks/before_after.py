"""Redraw the README's picture from the demo's stream: python -m benchmarks.before_after"""

from pathlib import Path

import numpy as np

import streamrecal as sr
from streamrecal import report
from streamrecal.connectors.cli.demo import demo_stream


def main() -> None:
    hints, labels = np.array(list(demo_stream())).T
    calibrated = sr.replay(sr.AutoCalibrator(seed=0), hints, labels)
    figure = report.plot_reliability(report.compare(hints, calibrated, labels))
    figure.set_figheight(4.2)
    figure.savefig(Path(__file__).parents[1] / "docs" / "before-after.png", dpi=110)


if __name__ == "__main__":
    main()
