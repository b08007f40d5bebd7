"""What every group of settings has in common."""

from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, model_validator


class SettingsGroup(BaseModel):
    """Frozen, and strict about names: a misspelt option is refused, never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _accept_plain_lists(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        lists = {name for name, field in cls.model_fields.items() if get_args(field.annotation) == (str, ...)}
        return {name: _as_labels(value) if name in lists else value for name, value in values.items()}


def _as_labels(value: Any) -> Any:
    """A list of labels may be written ``E5``, ``E5,E6`` or ``5``, as on a command line."""
    if isinstance(value, str) and not value.startswith("["):
        return [item.strip() for item in value.split(",") if item.strip()]
    items = [value] if type(value) is int else value
    return [str(item) if type(item) is int else item for item in items] if isinstance(items, list) else value
