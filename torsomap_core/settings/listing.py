"""Settings as an explained TOML file."""

import json
import textwrap
from collections.abc import Iterator
from enum import Enum
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

_WIDTH = 110


def as_toml(settings: BaseModel) -> str:
    """Each setting under its description. Those left at their defaults are commented out."""
    return "\n".join(_lines(settings, "")).lstrip() + "\n"


def _lines(group: BaseModel, table: str) -> Iterator[str]:
    values = group.model_dump(mode="json")
    inner = {name: value for name, value in group if isinstance(value, BaseModel)}
    for name, field in type(group).model_fields.items():
        if name not in inner:
            choices = _choices(field.annotation)
            text = f"{(field.description or name).rstrip('.')}."
            text += f" One of {', '.join(map(_value, choices))}." * bool(choices)
            yield from textwrap.wrap(text, _WIDTH, initial_indent="## ", subsequent_indent="## ")
            given = name in group.model_fields_set and values[name] is not None
            yield f"{'' if given else '# '}{name} = {_value(values[name])}"
    for name, value in inner.items():
        yield f"\n[{table}{name}]"
        yield from _lines(value, f"{table}{name}.")


def _choices(hint: Any) -> tuple[Any, ...]:
    if isinstance(hint, type) and issubclass(hint, Enum):
        return tuple(member.value for member in hint)
    choices = get_args(hint) if get_origin(hint) is Literal else ()
    return tuple({str(choice): choice for choice in choices}.values())  # "50" and 50 are one


def _value(value: Any) -> str:
    if isinstance(value, dict):
        given = [(name, item) for name, item in value.items() if item is not None]
        return "{" + ", ".join(f"{_value(name)} = {_value(item)}" for name, item in given) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return "(not set)" if value is None else json.dumps(value, ensure_ascii=False)
