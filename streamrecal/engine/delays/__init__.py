"""Fair learning from labels that come late, and whose delay may depend on the outcome."""
