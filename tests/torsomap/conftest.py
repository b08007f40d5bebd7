import subprocess
from contextlib import ExitStack

import pytest

from acquisition.recorder.recorder import Recorder
from hardware_sim.scenario import demo_scenario
from hardware_sim.subject import Subject
from tests.support import TORSOMAP
from torsomap_core.frames.stream import RawBlock


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """A 12 s recording of the demo's subject on 32 leads, and its true beats."""
    folder = tmp_path_factory.mktemp("simulated")
    subject = Subject(demo_scenario(32, 1000, 12).subject)
    recorder = Recorder(folder, subject.info, {})
    recorder.start()
    recorder.push(RawBlock(0, subject.read(12_000).counts))
    recorder.stop()
    return folder / "recording.bdf", subject.truth


@pytest.fixture
def start():
    """Start a command, which is ended with the test whatever happens."""
    with ExitStack() as stack:

        def start(*arguments, prefix=(), program=TORSOMAP, **options):
            command = [*prefix, *program, *map(str, arguments)]
            process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start
