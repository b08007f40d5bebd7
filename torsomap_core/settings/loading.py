"""Settings from TOML files and from the command line, with errors that name the setting."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ValidationError

from torsomap_core.errors import InputError
from torsomap_core.settings.complaints import complaints
from torsomap_core.tables.text import read_text

if TYPE_CHECKING:
    from torsomap_core.settings.settings import Settings

Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_toml_remedy(text, str(error))}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} holds a number too long, or lists nested too deep, to read. Correct it.") from None


def _toml_remedy(text: str, complaint: str) -> str:
    """Text pasted from a page or a word processor has characters that only look like the plain ones."""
    place = re.search(r"line (\d+), column (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip("\n").rpartition("\n")[2]
    rest = line[int(place[2]) - 1 :].partition("#")[0] if place else line
    odd = next((character for character in rest if not (character.isascii() or character.isalnum())), None)
    if odd is None:
        return "Correct that line."
    name = unicodedata.name(odd, "control character").lower()
    return f"That line has a {name} (U+{ord(odd):04X}). Type a plain space, quote or sign in its place."


def validate(model: type[Model], values: Mapping[str, Any], origin: str) -> Model:
    """Build ``model``, or raise an ``InputError`` that lists each bad setting of ``origin`` with what is allowed."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(f"{origin}: {'; '.join(complaints(model, values, error))}.") from None


def load_settings(path: Path | str | None = None, *layers: Mapping[str, Any]) -> "Settings":
    """Checked settings. An unknown name or a value out of range raises ``InputError``.

    Parameters
    ----------
    path
        A TOML file, or None for the defaults.
    *layers
        Nested dictionaries that override it, each in turn, such as ``{"conditioning": {"average_beats": 20}}``.
    """
    from torsomap_core.settings.settings import Settings

    values = {} if path is None else read_toml(Path(path))
    for layer in layers:
        values = merge(values, layer)
    return validate(Settings, values, name_origin(path, layers))


def name_origin(path: Path | str | None, layers: Iterable[Mapping[str, Any]]) -> str:
    """Where a bad setting is to be looked for."""
    if path is None:
        return "The options"
    return f"{path} and the options" if any(group for layer in layers for group in layer.values()) else str(path)


def merge(base: Mapping[str, Any], layer: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for name, value in layer.items():
        below = merged.get(name)
        merged[name] = merge(below, value) if isinstance(below, Mapping) and isinstance(value, Mapping) else value
    return merged


def parse_assignments(assignments: Iterable[str], flag: str) -> dict[str, Any]:
    """``a.b=1`` to ``{"a": {"b": 1}}``. A value that is not a TOML number, boolean or list is text."""
    values: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} {assignment!r} has no name or no value. Write it as NAME=VALUE.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            value = text
        for part in reversed(name.split(".")):
            value = {part: value}
        values = merge(values, value)
    return values
