"""Detectors that say when probabilities have gone wrong, with labels or without."""
