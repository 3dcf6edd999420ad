"""An engine's state as key/value records, in today's format and from the earlier ones."""
