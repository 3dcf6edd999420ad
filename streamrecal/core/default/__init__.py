"""The default calibrator, which is ours: a mix of experts in front of the K2 recalibrator."""
