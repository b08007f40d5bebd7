"""Whose a recording is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Particulars:
    """Each is empty where it is not known. ``date`` is ISO 8601: a day, or a day and a time."""

    subject: str = ""
    visit: str = ""
    date: str = ""
    notes: str = ""
