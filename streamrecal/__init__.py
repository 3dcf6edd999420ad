"""Online recalibration of any model's probabilities.

Names load on first use, so that the command line starts without River.
"""

import importlib
from typing import TYPE_CHECKING, Any

from streamrecal import moved

if TYPE_CHECKING:
    from streamrecal.connectors.jobs.python import calibrate  # type: ignore[import-not-found]
    from streamrecal.core.paper.losses import BrierLoss, LogLoss, ProperLoss, SphericalLoss
    from streamrecal.engine.alarm import Alarm
    from streamrecal.errors import (
        InputError,
        LimitError,
        SettingError,
        StateError,
        StreamrecalError,
    )
    from streamrecal.metrics.alarms import CalibrationAlarm, HintShiftAlarm
    from streamrecal.steps.auto import AutoCalibrator
    from streamrecal.steps.calibeater import Calibeater
    from streamrecal.steps.classes import ClassCalibrator
    from streamrecal.steps.classifier import CalibratedClassifier
    from streamrecal.steps.compressor import HintCompressor
    from streamrecal.steps.groups import GroupScaler
    from streamrecal.steps.hint import Hint
    from streamrecal.steps.recalibrators import K2Recalibrator, Recalibrator
    from streamrecal.steps.scaler import BetaScaler
    from streamrecal.steps.toplabel import TopLabel
    from streamrecal.stream.replay import replay
    from streamrecal.stream.saved import load
    from streamrecal.stream.stream import Stream
    from streamrecal.stream.warning import StreamWarning

__version__ = "0.3.0"

__all__ = [
    "Alarm",
    "AutoCalibrator",
    "BetaScaler",
    "BrierLoss",
    "Calibeater",
    "CalibratedClassifier",
    "CalibrationAlarm",
    "ClassCalibrator",
    "GroupScaler",
    "Hint",
    "HintCompressor",
    "HintShiftAlarm",
    "InputError",
    "K2Recalibrator",
    "LimitError",
    "LogLoss",
    "ProperLoss",
    "Recalibrator",
    "SettingError",
    "SphericalLoss",
    "StateError",
    "Stream",
    "StreamWarning",
    "StreamrecalError",
    "TopLabel",
    "calibrate",
    "load",
    "replay",
]

_MODULES = {
    "connectors.jobs.python": ["calibrate"],
    "core.paper.losses": ["BrierLoss", "LogLoss", "ProperLoss", "SphericalLoss"],
    "engine.alarm": ["Alarm"],
    "errors": ["InputError", "LimitError", "SettingError", "StateError", "StreamrecalError"],
    "metrics.alarms": ["CalibrationAlarm", "HintShiftAlarm"],
    "steps.auto": ["AutoCalibrator"],
    "steps.calibeater": ["Calibeater"],
    "steps.classes": ["ClassCalibrator"],
    "steps.classifier": ["CalibratedClassifier"],
    "steps.compressor": ["HintCompressor"],
    "steps.groups": ["GroupScaler"],
    "steps.hint": ["Hint"],
    "steps.recalibrators": ["K2Recalibrator", "Recalibrator"],
    "steps.scaler": ["BetaScaler"],
    "steps.toplabel": ["TopLabel"],
    "stream.replay": ["replay"],
    "stream.saved": ["load"],
    "stream.stream": ["Stream"],
    "stream.warning": ["StreamWarning"],
}

moved.install()


def __getattr__(name: str) -> Any:
    if name in ("metrics", "report", "theory"):
        return importlib.import_module(f"{__name__}.{name}")
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
