import shutil

import pytest

import torsomap
from acquisition.recorder.recorder import Recorder
from hardware_sim.settings import SubjectSettings
from hardware_sim.subject import Subject
from tests.dashboard.conftest import browser, page  # noqa: F401
from torsomap_core.frames.stream import Gap, Marker, MarkerKind, RawBlock

SUBJECT = SubjectSettings(
    n_leads=32, seed=2, late_potential={"share": 0.5, "amplitude_uv": 25}, rhythm={"ectopic_share": 0.15}
)


def record(folder, events, info):
    recorder = Recorder(folder, info, {})
    recorder.start()
    for event in events:
        recorder.push(event)
    recorder.stop()
    return folder / "recording.bdf"


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """A folder with ``data``, 24 s that have a marker at 9 s and a gap at 21 s, and its ``results``."""
    folder = tmp_path_factory.mktemp("review")
    subject = Subject(SUBJECT)
    counts = subject.read(24_000).counts
    events = [
        RawBlock(0, counts[:, :9000]),
        Marker(9000, MarkerKind.NOTE, "=cough"),
        RawBlock(9000, counts[:, 9000:21_000]),
        Gap(21_000, 500, "unplugged"),
        RawBlock(21_500, counts[:, 21_500:]),
    ]
    torsomap.analyze(record(folder / "data", events, subject.info), folder / "results", report=False)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    """Those results, moved with their recording, for a test to change."""
    shutil.copytree(original, tmp_path / "copy")
    return tmp_path / "copy" / "results"
