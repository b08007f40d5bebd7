"""Settings that say whose a recording is. They stand in for what a file says of itself."""

import datetime

from pydantic import Field, field_validator

from torsomap_core.frames.particulars import Particulars
from torsomap_core.settings.base import SettingsGroup


class SubjectSettings(SettingsGroup):
    id: str = Field(default="", max_length=60, coerce_numbers_to_str=True, description="The subject's code.")
    visit: str = Field(default="", max_length=60, coerce_numbers_to_str=True, description="The visit's name or number.")
    date: str = Field(default="", description="When it was recorded, as 2025-03-14; else the file's date, or now.")
    notes: str = Field(default="", max_length=2000, coerce_numbers_to_str=True, description="Free text on the visit.")
    anonymous: bool = Field(default=False, description="Leave subject, visit, date and notes out of the results.")

    @field_validator("date", mode="before")
    @classmethod
    def _require_date(cls, value: object) -> str:
        text = value.isoformat() if isinstance(value, datetime.date) else str(value)
        try:
            if text:
                datetime.datetime.fromisoformat(text)
        except ValueError:
            raise ValueError("write it as year, month and day, such as 2025-03-14 or 2025-03-14T09:30") from None
        return text

    def over(self, stated: Particulars) -> Particulars:
        """What a source has ``stated``, with whatever is given here in its place."""
        if self.anonymous:
            return Particulars()
        return Particulars(
            self.id or stated.subject, self.visit or stated.visit, self.date or stated.date, self.notes or stated.notes
        )
