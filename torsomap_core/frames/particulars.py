"""Whose a recording is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Particulars:
    """Whose a recording is. Each field is empty where it is not known.

    Parameters
    ----------
    subject, visit, notes
        As the user or the file gave them.
    date
        ISO 8601: a day, or a day and a time.
    """

    subject: str = ""
    visit: str = ""
    date: str = ""
    notes: str = ""
