"""`streamrecal demo`."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from . import report

DESCRIPTION = (
    "River's passive-aggressive classifier learns to spot anomalies in the Shuttle data set."
)


def demo_stream() -> Iterator[tuple[float, bool]]:
    """Each event's hint and label. The classifier gives its hint before it learns the label."""
    from river import datasets, linear_model, preprocessing

    model = preprocessing.StandardScaler() | linear_model.PAClassifier()
    for features, label in datasets.Shuttle():
        yield float(model.predict_proba_one(features)[True]), bool(label)
        model.learn_one(features, bool(label))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    default = "demo-report.html"
    parser.add_argument(
        "-o", "--output", default=default, metavar="OUT", help=f"default: {default}"
    )


def run(args: argparse.Namespace) -> int:
    print(
        DESCRIPTION, "It ranks well, but are its probabilities right?\n", sep="\n", file=sys.stderr
    )
    parser = argparse.ArgumentParser()
    report.add_arguments(parser)
    with tempfile.TemporaryDirectory() as folder:
        scores = Path(folder, "shuttle.csv")
        rows = (f"{hint!r},{label:d}\n" for hint, label in demo_stream())
        scores.write_text("hint,label\n" + "".join(rows))
        report_args = parser.parse_args([str(scores), f"--output={args.output}"])
        return report.run(report_args, f"Demo: {DESCRIPTION}")
