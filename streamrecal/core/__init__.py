"""The algorithms, on floats and arrays: no River and no I/O.

`paper` and `default` hold them, and `runtime` runs them. `stage` is how to write another, and
`model` is how the engine sees one.
"""
