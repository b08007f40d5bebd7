"""The subject, visit, date and notes, from a recording to its exports."""

from dataclasses import replace
from datetime import date, time

import edfio
import numpy as np
import pytest
import wfdb

from acquisition.files.export.exporting import export_recording
from acquisition.files.opening import open_recording
from acquisition.recorder.recorder import Recorder
from torsomap_core.errors import InputError
from torsomap_core.frames.particulars import Particulars
from torsomap_core.frames.stream import Channel, RawBlock, StreamInfo
from torsomap_core.settings.loading import load_settings
from torsomap_core.settings.source import SourceSettings

WHOSE = Particulars("Zoë 017", "follow-up", "2025-03-14T09:30:00", "Sotalol\nsince May")


def particulars_of(path):
    with open_recording(SourceSettings(address=str(path))) as recording:
        return recording.info.particulars


@pytest.fixture
def recorded(tmp_path):
    recorder = Recorder(tmp_path, StreamInfo("amplifier", 1000, (Channel("E1"),), particulars=WHOSE), {})
    recorder.start()
    recorder.push(RawBlock(0, np.arange(3000)[None] % 50))
    recorder.stop()
    return tmp_path / "recording.bdf"


def test_a_recording_keeps_them_in_full_and_its_header_names_the_subject(recorded):
    assert particulars_of(recorded) == WHOSE
    recorded.with_suffix(".json").unlink()
    assert particulars_of(recorded).subject == "Zo__017"


@pytest.mark.parametrize("suffix", [".edf", ".hea", ".csv", ".mat"])
def test_an_export_is_without_them(recorded, tmp_path, suffix):
    written = export_recording(SourceSettings(address=str(recorded)), tmp_path / f"shared{suffix}")
    contents = b"".join(path.read_bytes() for path in written.paths)
    assert not [word for word in (b"Zo", b"follow", b"Sotalol", b"2025", b"14.03") if word in contents]


def test_an_export_can_keep_them_where_other_programs_look(recorded, tmp_path):
    for suffix in (".edf", ".hea"):
        export_recording(SourceSettings(address=str(recorded), start_s=2), tmp_path / f"own{suffix}", identified=True)
    edf, header = edfio.read_edf(tmp_path / "own.edf"), wfdb.rdheader(str(tmp_path / "own"))
    assert (edf.patient.code, edf.recording.hospital_administration_code) == ("Zo__017", "follow-up")
    assert (edf.startdate, edf.starttime) == (header.base_date, header.base_time) == (date(2025, 3, 14), time(9, 30, 2))
    assert particulars_of(tmp_path / "own.hea") == replace(WHOSE, date="2025-03-14T09:30:02", notes="Sotalol since May")


def test_another_programs_file_gives_its_code_and_date_but_never_a_name(tmp_path):
    signal = edfio.EdfSignal(np.sin(np.arange(1000)), 500, label="ECG II", physical_dimension="mV")
    header = {
        "patient": edfio.Patient(code="P4", name="Surname"),
        "recording": edfio.Recording(startdate=date(1999, 5, 6)),
    }
    edfio.Edf([signal], annotations=(), **header).write(tmp_path / "named.edf")
    edfio.Edf([signal], annotations=()).write(tmp_path / "bare.edf")
    assert particulars_of(tmp_path / "named.edf") == Particulars("P4", date="1999-05-06T00:00:00")
    assert particulars_of(tmp_path / "bare.edf") == Particulars()


def test_settings_stand_in_for_what_the_file_says_or_withhold_it():
    given = {"id": 17, "date": date(2024, 1, 2)}
    assert load_settings(None, {"subject": given}).subject.over(WHOSE) == replace(
        WHOSE, subject="17", date="2024-01-02"
    )
    anonymous = load_settings(None, {"subject": {**given, "anonymous": True}})
    assert anonymous.subject.over(WHOSE) == Particulars()
    assert anonymous.for_the_record()["subject"] == {"anonymous": True}
    with pytest.raises(InputError, match="year, month and day"):
        load_settings(None, {"subject": {"date": "03/04/25"}})
