"""The subject, the visit and the date in an EDF or BDF header."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from acquisition.files.edf.header import Header
from acquisition.files.edf.storage import find_identity
from torsomap_core.frames.particulars import Particulars

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_UNKNOWN = "X"
_FIELD_BYTES = 80
_FIRST_YEAR = 1985  # of the header's two digits; its first day stands for no date


def read_particulars(header: Header) -> Particulars:
    """Only the patient's code is taken, never a name: plain EDF has free text there, so it gives a date alone."""
    start, day, visit, *_ = [*header.recording.split(), "", "", ""]
    is_plus = header.variant[3:4] == "+" and start == "Startdate"
    codes = [*header.patient.split(), ""][0], visit
    subject, visit = (code if is_plus and code != _UNKNOWN else "" for code in codes)
    date = ""
    if header.start_date != "01.01.85" and not (is_plus and day == _UNKNOWN):
        with suppress(ValueError):  # an unreadable date is an unknown one
            started = datetime.strptime(f"{header.start_date} {header.start_time}", "%d.%m.%y %H.%M.%S")
            year = int(day[-4:]) if is_plus else _FIRST_YEAR + (started.year - _FIRST_YEAR) % 100
            date = started.replace(year=year).isoformat()
    return Particulars(subject, visit, date)


def with_particulars(header: Header, particulars: Particulars) -> Header:
    """The header with these in its EDF+ subfields. ``header.recording`` becomes the equipment's subfield."""
    subject, visit = (re.sub(r"[^!-~]", "_", text) or _UNKNOWN for text in (particulars.subject, particulars.visit))
    day, start_date, start_time = _UNKNOWN, "01.01.85", "00.00.00"
    if particulars.date:
        started = datetime.fromisoformat(particulars.date)
        day = f"{started.day:02}-{_MONTHS[started.month - 1]}-{started.year}"
        start_date, start_time = f"{started:%d.%m.%y}", f"{started:%H.%M.%S}"
    # The equipment's words mark the file as ours, so they must be neither cut nor imitated.
    if len(f"Startdate {day} {visit} X {header.recording}") > _FIELD_BYTES or find_identity(visit):
        visit = _UNKNOWN
    recording = f"Startdate {day} {visit} X {header.recording}"
    return replace(
        header, patient=f"{subject} X X X", recording=recording, start_date=start_date, start_time=start_time
    )
