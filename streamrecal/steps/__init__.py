"""River estimators over the core."""
