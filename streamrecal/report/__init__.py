"""The calibration report.

`create` makes the whole of it from a data frame. For its parts, `compare` gathers the evidence that
the other functions take.
"""

import importlib
from typing import TYPE_CHECKING, Any

from streamrecal.report.evidence import Evidence, compare, worst_groups
from streamrecal.report.judgement import context_advice, verdict

if TYPE_CHECKING:
    from streamrecal.report.page import to_html
    from streamrecal.report.plots import plot_curve, plot_over_time, plot_reliability, plot_weights

__all__ = [
    "Evidence",
    "compare",
    "context_advice",
    "create",
    "plot_curve",
    "plot_over_time",
    "plot_reliability",
    "plot_weights",
    "to_html",
    "verdict",
    "worst_groups",
]


def __getattr__(name: str) -> Any:
    """Import Matplotlib only when something is drawn. `create` is a job, only named here."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = {"create": "connectors.jobs.python", "to_html": "report.page"}.get(
        name, "report.plots"
    )
    return getattr(importlib.import_module(f"streamrecal.{module}"), name)
