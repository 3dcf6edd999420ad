"""A stream's settings as flags, for the file commands and the worker.

Every flag is None unless given, so that a caller can layer other sources of settings beneath.
"""

import argparse
from typing import Any

from streamrecal.errors import SettingError
from streamrecal.formats.fields import flag_of
from streamrecal.formats.times import read_duration
from streamrecal.stream.settings import DECLARED

_FIELDS = "fields (an empty name turns one off)"


def duration(text: str) -> float:
    """Seconds, for argparse."""
    try:
        return read_duration(text)
    except SettingError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


_TYPES = {"N": int, "E": float, "P": float, "DURATION": duration}


def add_stream_options(parser: argparse.ArgumentParser) -> None:
    titles = {name: one.metadata.get("group", _FIELDS) for name, one in DECLARED.items()}
    groups = {title: parser.add_argument_group(title) for title in dict.fromkeys(titles.values())}
    for name, setting in DECLARED.items():
        takes, meaning = setting.metadata.get("takes", "NAME"), setting.metadata["meaning"]
        how: dict[str, Any] = {"metavar": takes, "type": _TYPES.get(takes)}
        if takes is None:
            how = {"action": "store_const", "const": True}
        elif isinstance(takes, tuple):
            how = {"choices": takes}
        if setting.default == ():
            how["action"] = "append"
        elif takes and setting.default not in (None, "") and "(default" not in meaning:
            meaning += f" (default: {setting.default})"
        groups[titles[name]].add_argument(flag_of(name), help=meaning, **how)
