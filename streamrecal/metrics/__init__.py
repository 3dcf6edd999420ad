"""River metrics: streaming, weighted and revertible. Smaller is better for all of them."""

from streamrecal.metrics.calibration import ECE, K1, K2, Refinement
from streamrecal.metrics.classwise import ClasswiseECE
from streamrecal.metrics.losses import Brier, ExcessLoss

__all__ = ["ECE", "K1", "K2", "Brier", "ClasswiseECE", "ExcessLoss", "Refinement"]
