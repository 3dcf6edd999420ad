"""Calibration for scikit-learn's classifiers. It needs the extra `sklearn`."""

import importlib.util

if importlib.util.find_spec("sklearn") is None:
    raise ImportError(
        "streamrecal.sklearn needs scikit-learn. In a clone of streamrecal, run: "
        'pip install ".[sklearn]"'
    )

from streamrecal.sklearn.classifier import OnlineCalibratedClassifier

__all__ = ["OnlineCalibratedClassifier"]
