"""Settings in layers: flags over `STREAMRECAL_*` variables over a TOML file.

The parser is the one list of settings. A variable or a key is read as its flag would be.
"""

import argparse
import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from streamrecal.errors import SettingError

PREFIX = "STREAMRECAL_"

_SWITCH = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
# Kubernetes gives every pod such variables for a Service whose name starts with "streamrecal".
_SERVICE_LINK = re.compile(r".*_(SERVICE_(HOST|PORT.*)|PORT_\d+_(TCP|UDP).*)")


class RefuseSecret(argparse.Action):
    """Other users can read a command line, so a secret has a variable and a file, but no flag."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        flag = self.option_strings[0]
        parser.error(f"{flag} would show in ps. Set {PREFIX}{self.dest.upper()}, or {flag}-file.")


class AppendPair(argparse._AppendAction):
    """NAME=VALUE, repeated. In the file it may be a table."""


def add_secret(group: argparse._ArgumentGroup, name: str) -> None:
    flag = f"--{name.replace('_', '-')}"
    group.add_argument(flag, action=RefuseSecret, help=argparse.SUPPRESS)
    group.add_argument(f"{flag}-file", metavar="FILE", help=f"or set {PREFIX}{name.upper()}")


def gather(
    parser: argparse.ArgumentParser, args: argparse.Namespace, environ: Mapping[str, str]
) -> dict[str, Any]:
    """The settings that were given, by name. Flags that were not given must be None in `args`."""
    actions = {action.dest: action for action in parser._actions if action.dest != "help"}
    flags = {name: value for name in actions if (value := getattr(args, name)) is not None}
    variables = _from_environment(actions, environ)
    path = flags.pop("config", None) or variables.get("config")
    variables.pop("config", None)
    del actions["config"]
    secrets = [name for name, action in actions.items() if isinstance(action, RefuseSecret)]
    given: dict[str, Any] = {}
    for layer in (_from_file(actions, path) if path else {}, variables, flags):
        given |= _with_secrets_read(layer, secrets)
    return given


def _from_environment(
    actions: Mapping[str, argparse.Action], environ: Mapping[str, str]
) -> dict[str, Any]:
    known = {PREFIX + name.upper(): action for name, action in actions.items()}
    found = {}
    for variable, text in environ.items():
        if not variable.startswith(PREFIX) or not text:
            continue
        if _SERVICE_LINK.fullmatch(variable) or text.startswith(("tcp://", "udp://")):
            continue
        if variable not in known:
            raise SettingError(f"{variable} is not a setting.{_suggestion(variable, known)}")
        action = known[variable]
        comma = r",(?=\s*[\w.-]+\s*=)" if isinstance(action, AppendPair) else ","
        value = [part.strip() for part in re.split(comma, text)] if _repeats(action) else text
        found[action.dest] = _convert(action, value, variable)
    return found


def _from_file(actions: Mapping[str, argparse.Action], path: str) -> dict[str, Any]:
    try:
        table = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise SettingError(f"Cannot read the settings file {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise SettingError(f"{path} is not UTF-8 text, as TOML must be.") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingError(f"{path} is not valid TOML: {error}.") from None
    found = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if isinstance(value, dict) and isinstance(actions.get(name), AppendPair):
            value = list(_pairs(value))
        if isinstance(value, dict):
            raise SettingError(f"{path}: [{key}] is a table. Put every key at the top level.")
        if name not in actions:
            raise SettingError(f"{path}: {key} is not a setting.{_suggestion(name, actions)}")
        if name == "bootstrap_servers" and isinstance(value, list):
            value = ",".join(map(str, value))
        found[name] = _convert(actions[name], value, f"{path}: {key}")
    return found


def _pairs(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """TOML reads a dotted key, such as client.rack, as tables within tables."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _pairs(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={_as_text(value)}"


def _as_text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _convert(action: argparse.Action, value: Any, place: str) -> Any:
    if _repeats(action):
        return [_convert_one(action, item, place) for item in _as_list(value)]
    return _convert_one(action, value, place)


def _convert_one(action: argparse.Action, value: Any, place: str) -> Any:
    if not isinstance(value, str | int | float):
        raise SettingError(f"{place} takes one text or number.")
    text = _as_text(value)
    if action.nargs == 0:
        if text.lower() not in _SWITCH:
            raise SettingError(f"{place} is {text!r}. Write true or false.")
        return _SWITCH[text.lower()]
    try:
        result = action.type(text) if callable(action.type) else text
    except argparse.ArgumentTypeError as error:
        raise SettingError(f"{place}: {error}") from None
    except ValueError:
        kind = "a whole number" if action.type is int else "a number"
        raise SettingError(f"{place} is {text!r}, not {kind}.") from None
    if action.choices is not None and result not in action.choices:
        raise SettingError(f"{place} is {text!r}. Choose from {', '.join(action.choices)}.")
    return result


def _with_secrets_read(layer: dict[str, Any], secrets: Iterable[str]) -> dict[str, Any]:
    for secret in secrets:
        if path := layer.pop(f"{secret}_file", None):
            try:
                layer[secret] = Path(path).read_text(encoding="utf-8").rstrip("\r\n")
            except (OSError, UnicodeDecodeError) as error:
                # The path is not echoed: it may be the secret itself, put in the wrong setting.
                cause = error.strerror if isinstance(error, OSError) else "not UTF-8 text"
                flag = f"--{secret.replace('_', '-')}-file"
                raise SettingError(f"Cannot read the file named by {flag}: {cause}.") from None
    return layer


def _repeats(action: argparse.Action) -> bool:
    return isinstance(action, argparse._AppendAction)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _suggestion(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(known), n=1, cutoff=0.8)
    return f" Did you mean {close[0]}?" if close else " See streamrecal worker --help."
