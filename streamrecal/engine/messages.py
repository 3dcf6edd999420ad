"""Parts of error messages that the engine and the formats share."""

import re

from streamrecal.errors import InputError

NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d{1,4})?", re.ASCII)


def shown(value: object) -> str:
    """A value as an error message quotes it: short, and on one line."""
    try:
        text = value if isinstance(value, str) and NUMBER.fullmatch(value) else repr(value)
    except ValueError:
        return "a huge number"
    return text if len(text) <= 60 else f"{text[:57]}..."


def not_binary(value: object, field: str) -> InputError:
    return InputError(
        f"{field} is {shown(value)}, not a binary label such as 1/0, true/false or yes/no. "
        "For other labels, name the positive one with --positive."
    )


def already_there(what: str) -> InputError:
    return InputError(
        f"there is already a {what}. Give the new one another name with --calibrated."
    )
