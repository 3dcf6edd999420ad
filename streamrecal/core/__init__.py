"""The algorithms, on floats and arrays: no River and no I/O."""
