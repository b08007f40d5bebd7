"""What is wrong with some settings, in the user's names and words instead of pydantic's."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

_Location = tuple[int | str, ...]

# What a value must be, by the start of the name of pydantic's error. The first that fits is taken.
_WANTED = {
    "greater_than_equal": "at least {ge}",
    "greater_than": "greater than {gt}",
    "less_than_equal": "at most {le}",
    "less_than": "less than {lt}",
    "literal_error": "{expected}",
    "enum": "{expected}",
    "int_": "a whole number",
    "float_": "a number",
    "finite_number": "a finite number",
    "bool_": "true or false",
    "string_type": "text in quotes",
    "string_too_long": "no longer than {max_length} characters",
    "string_too_short": "no shorter than {min_length} characters",
    "too_long": "a list of at most {max_length}",
    "too_short": "a list of at least {min_length}",
    "tuple_type": "a list in square brackets",
    "list_type": "a list in square brackets",
    "model_": "a table of settings",
    "dict_type": "a table of settings",
}


def complaints(model: type[BaseModel], values: Mapping[str, Any], error: ValidationError) -> list[str]:
    """One for each bad setting in ``values``. A setting that may take several forms gets them all as alternatives."""
    said: dict[str, list[str]] = {}
    for problem in error.errors():
        kind, context, given = problem["type"], problem.get("ctx", {}), problem["input"]
        context = {name: f"{each:.10g}" if isinstance(each, float) else each for name, each in context.items()}
        where = _name(values, problem["loc"], is_missing=kind == "missing")
        subject = where if isinstance(given, Mapping) else f"{where} = {given!r}"
        if kind == "too_short" and len(given) >= context["min_length"]:
            continue  # pydantic counts only the sound items, and the others have their own complaint
        if kind == "extra_forbidden":
            said[f"{where} is not a setting ({_suggest(model, problem['loc'])})"] = []
        elif kind == "missing":
            said[f"{where} is required"] = []
        elif kind == "union_tag_not_found":
            said[f"{where} needs a {context['discriminator']}"] = []
        elif kind == "union_tag_invalid":
            key = context["discriminator"].strip("'")
            said[f"{where}, {key} = {context['tag']!r}: it must be one of {context['expected_tags']}"] = []
        elif words := next((words for start, words in _WANTED.items() if kind.startswith(start)), None):
            said.setdefault(subject, []).append(words.format(**context))
        else:
            cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
            said[f"{subject}: {cause}" if where else cause] = []
    return [f"{text}: it must be {', or '.join(forms)}" if forms else text for text, forms in said.items()]


def _name(values: Any, location: _Location, *, is_missing: bool) -> str:
    """As the user wrote it, with a list's items counted from 1. Pydantic's path also names the types that it tried."""
    name = ""
    for place, part in enumerate(location, 1):
        if isinstance(part, int):
            name += f" no. {part + 1}"
            values = values[part] if isinstance(values, Sequence) and part < len(values) else None
        elif isinstance(values, Mapping) and (part in values or (is_missing and place == len(location))):
            name += f", {part}" if " no. " in name else f".{part}"
            values = values.get(part)
    return name.removeprefix(".")


def _suggest(model: type[BaseModel], location: _Location) -> str:
    models = [model]
    for part in location[:-1]:
        if fields := [
            each.model_fields[part] for each in models if isinstance(part, str) and part in each.model_fields
        ]:
            models = [inner for field in fields for inner in _models_in(field.annotation)]
        elif isinstance(part, str):  # the kind of a table that may be of several
            models = [each for each in models if any(field.default == part for field in each.model_fields.values())]
    names = list(dict.fromkeys(name for each in models for name in each.model_fields))
    close = difflib.get_close_matches(str(location[-1]).lower(), names, n=1)
    return f"did you mean {close[0]}?" if close else f"the choices here are {', '.join(names)}"


def _models_in(hint: Any) -> Iterator[type[BaseModel]]:
    if isinstance(hint, type) and issubclass(hint, BaseModel):
        yield hint
    for inner in get_args(hint):
        yield from _models_in(inner)
