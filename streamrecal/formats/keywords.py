"""Messages name their remedies as flags. This words them for those who use Python."""

import contextlib
import re
import shlex
from collections.abc import Iterator

from streamrecal.engine.settings import DUPLICATE_RULES, TIMEOUT_RULES
from streamrecal.errors import InputError, SettingError
from streamrecal.formats.spelling import DATE_ORDERS, SCALES, TIME_UNITS

_WORD = r"'[^']*'|[^\s,;]*[^\s,;.]"
# What is in quotes is the user's own text, and stays as it is.
_FLAG = re.compile(
    rf"(?<!\w)'[^']*'(?!\w)|(?<=try )(?P<columns>--context (?:{_WORD})(?: --context (?:{_WORD}))*)"
    rf"|(?<![\w-])--(?P<name>[a-z-]+[a-z])(?: (?P<word>{_WORD}))?"
)
_CHOICES = {*SCALES, *DATE_ORDERS, *TIME_UNITS, *TIMEOUT_RULES, *DUPLICATE_RULES, "skip"}
_SWITCHES = {
    "shuffle": "shuffle=True",
    "keep_order": "keep_order=True",
    "no_randomize": "no_randomize=True",
    "counts": "counts=True",
    "no_counts": "counts=False",
}


def in_python(text: str) -> str:
    """A message, with a keyword in place of each flag.

    >>> in_python("Raise --label-timeout, or add --on-timeout negative. Add --unknown 'n a'.")
    "Raise label_timeout=, or add on_timeout='negative'. Add unknown='n a'."
    >>> in_python("Add --shuffle or --delay 20, and try --context a --context 'b c'.")
    "Add shuffle=True or delay=20, and try context=['a', 'b c']."
    """
    return _FLAG.sub(_as_keyword, text)


@contextlib.contextmanager
def python_terms() -> Iterator[None]:
    """Reword the errors that are raised within."""
    try:
        yield
    except (InputError, SettingError) as error:
        error.args = (in_python(str(error)),)
        raise


def _as_keyword(found: re.Match[str]) -> str:
    if found["columns"]:
        with contextlib.suppress(ValueError):
            return f"context={shlex.split(found['columns'])[1::2]}"
    if not found["name"]:
        return found[0]
    name, word = found["name"].replace("-", "_"), found["word"] or ""
    if word.startswith("'") or word.isdigit():
        return f"{name}={word}"
    is_label = name in ("unknown", "censored") and word not in ("", "and")
    if word in _CHOICES or word[:1].isdigit() or is_label:
        return f"{name}={word!r}"
    return _SWITCHES.get(name, f"{name}=") + (f" {word}" if word else "")
