"""Reading a site file, with errors that name the line, the key and the mend."""

import difflib
import typing
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from camtrack.errors import InputError
from camtrack.files.text import read_text
from camtrack.files.yaml_text import KeyPath, parse_yaml
from camtrack.runtime.site import Site

_MOST_ERRORS = 8


@dataclass
class Places:
    """Where each key was given."""

    path: Path
    lines: dict[KeyPath, int]
    overridden: list[KeyPath] = field(default_factory=list)

    def describe(self, keys: KeyPath) -> str:
        name = ".".join(map(str, keys))
        if any(keys[: len(given)] == given for given in self.overridden):
            return f"{self.path}, --set {name}"
        known = next(keys[:n] for n in range(len(keys), -1, -1) if keys[:n] in self.lines)
        if any(given[: len(keys)] == keys for given in self.overridden) and known != keys:
            return f"{self.path}, --set {name}"
        return f"{self.path}, line {self.lines[known]}" + (f", {name}" if name else "")


def load_site(path: Path, overrides: Sequence[str] = ()) -> Site:
    """Each override is `key.subkey=value`, with the value in YAML."""
    document = parse_yaml(read_text(path), str(path))
    if not isinstance(document.data, dict):
        raise InputError(f"{path}: is not a site file. It must have a `cameras:` section.")
    places = Places(path, document.lines)
    for override in overrides:
        places.overridden.append(_override(document.data, override))
    if document.data.get("name") is None:
        document.data["name"] = path.absolute().parent.name[:200]
    try:
        site = Site.model_validate(document.data, context={"folder": path.parent})
    except ValidationError as error:
        raise InputError(_explain_all(error.errors(), places)) from None
    site._places = places
    _check_neighbours(site)
    return site


def _override(data: dict[str, Any], override: str) -> KeyPath:
    name, equals, value = override.partition("=")
    keys = name.strip().split(".")
    if not equals or not all(keys):
        raise InputError(f"--set {override}: write it as key=value, like tracker.kind=jpda.")
    for key in keys[:-1]:
        if isinstance(data.get(key), str) and key == "calibration":
            data[key] = {"file": data[key]}
        if data.get(key) is None:
            data[key] = {}
        data = data[key]
        if not isinstance(data, dict):
            raise InputError(f"--set {name}: {key} has no keys of its own. Set it as a whole.")
    data[keys[-1]] = parse_yaml(value, f"--set {name}").data
    return tuple(keys)


def _check_neighbours(site: Site) -> None:
    for name, camera in site.cameras.items():
        for other in camera.neighbours or ():
            if other not in site.cameras or other == name:
                others = [known for known in site.cameras if known != name]
                problem = f"'{other}' is not another camera. {_suggestion(other, others)}"
                raise site.error(("cameras", name, "neighbours"), problem)


def _explain_all(errors: list[ErrorDetails], places: Places) -> str:
    # A misspelt key also leaves the right one missing; the misspelling is the cause.
    misspelt = {error["loc"][:-1] for error in errors if error["type"] == "extra_forbidden"}
    lines = [
        f"{places.describe(tuple(k for k in error['loc'] if k != '[key]'))}: {_explain(error)}"
        for error in errors
        if error["type"] != "missing" or error["loc"][:-1] not in misspelt
    ]
    return "\n".join(lines[:_MOST_ERRORS])


def _explain(error: ErrorDetails) -> str:
    kind, keys, given = error["type"], error["loc"], error["input"]
    if kind == "extra_forbidden":
        return f"unknown key. {_suggestion(str(keys[-1]), _keys_of(keys[:-1]))}"
    if kind == "missing":
        return "is missing. Add it."
    if kind in ("model_type", "dict_type"):
        return "must be a section of `key: value` lines. Check the colons and the indentation."
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    message = message.partition(", unable to parse")[0].replace(" after validation", "")
    if kind in ("tuple_type", "list_type"):
        message = "must be a list in brackets, like [1, 2]"
    if kind != "value_error" and isinstance(given, str):
        message += f", not '{given}'"
    if kind == "float_parsing" and "," in given:
        message += ". Write decimals with a point"
    return f"{message[0].lower()}{message[1:]}."


def _suggestion(given: str, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(given.lower(), known, 1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(known)}."


def _keys_of(keys: KeyPath) -> list[str]:
    """The keys that the section at this place may have."""
    section: Any = Site
    for key in keys:
        if typing.get_origin(section) is dict:
            section = typing.get_args(section)[1]
        else:
            section = section.model_fields[key].annotation
            if type(None) in typing.get_args(section):
                section = typing.get_args(section)[0]
    return list(section.model_fields) if issubclass(section, BaseModel) else []
