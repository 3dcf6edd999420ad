"""Online recalibration of any model's probabilities."""

__version__ = "0.1.0"
