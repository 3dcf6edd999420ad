"""Events in, predictions out: segments, the label join and saved state. No I/O."""
