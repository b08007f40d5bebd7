"""The acquisition node on the bus, when something inside it fails."""

import errno
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from acquisition import node as node_module
from acquisition.beats.cutter import BeatCutter
from acquisition.files.opening import open_recording
from acquisition.node import AcquisitionNode
from acquisition.recorder.bdf_file import BdfFile
from acquisition.resumption import Resumption
from tests.acquisition.conditioning_rig import beat_times, blocks, heart, noisy, only, stream_info
from torsomap_core.bus.address import free_address
from torsomap_core.bus.subscriber import Subscriber
from torsomap_core.errors import DeviceError
from torsomap_core.frames.beats import Average, Beat, LeadReport
from torsomap_core.frames.status import AcquisitionStatus, Incident, LinkHealth, RecorderStatus
from torsomap_core.frames.stream import Gap, Marker, MarkerKind
from torsomap_core.settings.loading import load_settings
from torsomap_core.settings.source import SourceSettings

SECONDS = 16
TIMES = beat_times(SECONDS)
COUNTS = noisy(heart(TIMES, SECONDS))
INFO = stream_info(16)


class Device:
    info, health = INFO, LinkHealth()

    def __init__(self, markers):
        self._reads = iter([markers, *([block] for block in blocks(COUNTS, size=250))])

    def read(self):
        return next(self._reads, None)

    def close(self):
        pass


@pytest.fixture
def run_node(monkeypatch):
    """Run a node to the end of its device, and give all that a subscriber heard."""

    def run(markers=(), **options):
        monkeypatch.setattr(node_module, "open_source", lambda settings: Device(list(markers)))
        address, go, frames = free_address(), threading.Event(), []
        node = AcquisitionNode(load_settings(None, {"bus": {"acquisition": address}}), **options)
        with Subscriber([address]) as subscriber, ThreadPoolExecutor(1) as pool:
            running = pool.submit(node.run, threading.Event(), go)
            while not (frames and getattr(frames[-1], "ended", False)):
                if (message := subscriber.receive(0.1)) is not None:
                    go.set()
                    frames.append(message.frame)
                elif running.done():
                    running.result()
        return frames

    return run


def break_cutting(monkeypatch, when):
    draft = BeatCutter.draft
    monkeypatch.setattr(BeatCutter, "draft", lambda self, found: 1 / 0 if when(found.sample) else draft(self, found))


def n_recorded(folder):
    with open_recording(SourceSettings(address=str(folder / "recording.bdf"))) as recording:
        return recording.n_samples


def test_one_fault_in_conditioning_is_named_and_costs_only_a_few_beats(run_node, monkeypatch):
    break_cutting(monkeypatch, lambda sample: abs(sample - 1000 * TIMES[5]) < 200)
    frames = run_node([Marker(0, MarkerKind.EXCLUDE, "E3"), Marker(0, MarkerKind.RESET_AVERAGE)])
    beats, status = only(Beat, frames), frames[-1]
    (incident,), (hole,) = only(Incident, frames), only(Gap, frames)
    assert "Conditioning failed" in incident.text and "ZeroDivisionError" in incident.text
    assert [beat.index for beat in beats] == list(range(status.n_beats)) and status.n_beats >= len(TIMES) - 2
    assert (beats[5].new_family, beats[-1].family_since, only(Average, frames)[-1].reset_sample) == (True, 5, 0)
    assert only(LeadReport, frames)[-1].states[3] == "excluded"
    assert (status.alarm, status.failures, status.unanalysed_samples) == ("", (), hole.n_samples)


def test_a_lasting_fault_in_conditioning_is_an_alarm_and_a_failure_and_the_recording_is_whole(
    run_node, monkeypatch, tmp_path
):
    break_cutting(monkeypatch, lambda sample: sample > 3000)
    frames = run_node(out=tmp_path)
    status = frames[-1]
    assert "Conditioning keeps failing" in status.alarm and status.failures == (status.alarm,)
    assert status.unanalysed_samples == sum(gap.n_samples for gap in only(Gap, frames)) > 5000
    assert len(only(Incident, frames)) == 2
    assert n_recorded(tmp_path) == COUNTS.shape[1]


def test_a_machine_that_is_too_slow_for_most_of_the_stream_is_a_failure_and_the_recording_is_whole(
    run_node, monkeypatch, tmp_path
):
    for limit in ("MAX_BACKLOG_S", "_CAUGHT_UP_S"):
        monkeypatch.setattr(node_module, limit, -1)
    frames = run_node(out=tmp_path)
    assert "real time" in frames[-1].failures[0] and "real time" in only(Incident, frames)[0].text
    assert frames[-1].unanalysed_samples == only(Gap, frames)[0].n_samples == n_recorded(tmp_path) == COUNTS.shape[1]


def test_a_full_disk_is_a_failure_and_the_beats_go_on(run_node, monkeypatch, tmp_path):
    def refuse(self, event):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(BdfFile, "write", refuse)
    frames = run_node(out=tmp_path)
    assert "the disk is full" in frames[-1].failures[0] and "the disk is full" in only(Incident, frames)[0].text
    assert frames[-1].n_beats == len(TIMES)


def resumption(folder):
    recorder = RecorderStatus(True, str(folder / "recording.bdf"))
    status = AcquisitionStatus(9000, 11, 40, False, LinkHealth(), recorder, alarm="It was restarted.")
    return Resumption(
        "run", INFO.labels, 1000, status, time.time() - 6, 9000, 500, (Marker(700, MarkerKind.EXCLUDE, "E3"),)
    )


def test_a_new_node_goes_on_with_the_run_after_a_counted_gap(run_node, tmp_path):
    frames = run_node(resume=resumption(tmp_path), seconds=24)
    (gap,), beats, status = only(Gap, frames), only(Beat, frames), frames[-1]
    assert (gap.first_sample, gap.estimated) == (9000, True) and 5700 < gap.n_samples < 12_000
    assert (status.first_sample, status.lost_samples, status.loss_estimated) == (24_000, 40 + gap.n_samples, True)
    assert (beats[0].index, beats[0].reset_sample, status.alarm) == (11, 500, "It was restarted.")
    np.testing.assert_allclose(beats[1].fiducial_sample - 9000 - gap.n_samples, 1000 * TIMES[1], atol=50)
    assert only(LeadReport, frames)[-1].states[3] == "excluded"
    assert n_recorded(tmp_path) >= 15_000 - gap.n_samples


def test_a_device_that_comes_back_changed_is_refused(run_node, tmp_path):
    with pytest.raises(DeviceError, match="other leads or another rate"):
        run_node(resume=replace(resumption(tmp_path), rate_hz=500))
