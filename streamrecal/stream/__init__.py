"""`Stream`, the one way to the engine, with its settings, its checks and its state files."""
