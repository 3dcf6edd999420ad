"""The algorithms of "Optimal Recalibration of an Online Predictor", one to a file."""
