"""The errors that streamrecal raises on purpose. Each message names a cause and a remedy."""


class StreamrecalError(Exception):
    """The root of this package's errors. The command line prints it with no traceback."""


class InputError(StreamrecalError, ValueError):
    """A hint, label, weight, event or file is not valid. The model is as it was."""


class SettingError(StreamrecalError, ValueError):
    """An option is not valid, or options do not fit together."""


class LimitError(InputError):
    """Taking this input would pass a stated limit on size or number."""


class StateError(StreamrecalError, ValueError):
    """Saved state is corrupt, comes from a newer release, or does not fit the model."""
