"""Parts of error messages that the engine and the formats share."""

import re
import shlex

from streamrecal.errors import InputError
from streamrecal.inputs.labels import word_of

NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d{1,4})?", re.ASCII)
_TIES = frozenset(["tie", "tied", "draw", "drawn", "push", "½", "1/2", "1/2-1/2"])
_DECLINED = frozenset(["declined", "blocked", "rejected", "refused", "denied"])
UNDECIDED = frozenset(["pending", "unknown", "unlabeled", "unlabelled", "tbd", "void", "?", "-"])
NO_TIME = (
    "the event has no readable time, and --on-timeout negative needs one to close its window. "
    "Name the field with --time."
)


def shown(value: object) -> str:
    """A value as an error message quotes it: short, and on one line."""
    try:
        text = value if isinstance(value, str) and NUMBER.fullmatch(value) else repr(value)
    except ValueError:
        return "a huge number"
    return text if len(text) <= 60 else f"{text[:57]}..."


def leave_out(label: object) -> str:
    """The option that leaves a label unlearned."""
    quoted = shlex.quote(str(label)[:60].strip())
    return f"--unknown {quoted if quoted.isprintable() else 'LABEL'}"


def is_tie(label: object) -> bool:
    word = (word_of(label) or "").replace(",", ".")
    return word in _TIES or bool(NUMBER.fullmatch(word) and float(word) == 0.5)


def not_binary(value: object, field: str) -> InputError:
    word, option = (word_of(value) or "").replace(",", "."), leave_out(value)
    if is_tie(value):
        advice = (
            f"A tie is neither outcome: leave ties unlearned with {option}, or write each as "
            "two rows, a 1 and a 0, of weight 0.5."
        )
    elif NUMBER.fullmatch(word) and 0 < float(word) < 1:
        advice = (
            "Is that the right column? Write a rate as two rows, a 1 and a 0, with the count of "
            "each as its weight."
        )
    elif word in _DECLINED:
        advice = f"If no label can come for it, add {option.replace('--unknown', '--censored')}."
    elif word in UNDECIDED:
        advice = f"If it means 'not known', add {option}."
    else:
        advice = (
            "For other labels, name the positive one with --positive, and any that is a tie or "
            "'not known' with --unknown."
        )
    return InputError(
        f"{field} is {shown(value)}, not a binary label such as 1/0, true/false or yes/no. {advice}"
    )


def already_there(what: str) -> InputError:
    return InputError(
        f"there is already a {what}. Give the new one another name with --calibrated."
    )
