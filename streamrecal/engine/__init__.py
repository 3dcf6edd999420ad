"""Events in, predictions out. No I/O."""
