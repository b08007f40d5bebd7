"""The processing node on the bus, when frames are lost or something inside it fails."""

import threading
from contextlib import closing
from dataclasses import replace

import psutil
import pytest

from acquisition.pipeline import Conditioner
from processing import heavy_process, heavy_worker
from processing import node as node_module
from processing.heavy import Job
from processing.micropotentials.stage import Micropotentials
from processing.node import ProcessingNode
from tests.acquisition.conditioning_rig import beat_times, blocks, heart, noisy, only, stream_info
from tests.support import receive_while_serving
from torsomap_core import measures
from torsomap_core.bus.address import free_address
from torsomap_core.bus.publisher import Publisher
from torsomap_core.bus.subscriber import Subscriber
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.status import AcquisitionStatus, Incident, LinkHealth, ProcessingStatus, RecorderStatus
from torsomap_core.settings.conditioning import ConditioningSettings
from torsomap_core.settings.loading import load_settings

INFO = stream_info(16)


@pytest.fixture(scope="module")
def beats():
    conditioner = Conditioner(INFO, ConditioningSettings(), with_samples=False, with_cycles=False)
    counts = noisy(heart(beat_times(11), 11))
    return only(Beat, [frame for block in blocks(counts) for frame in conditioner.push(block)])


class NoHeavyProcess:
    skipped_beats = 0

    def __init__(self, info, settings):
        self.unavailable = {}
        self.offer = self.close = lambda *job: None
        self.collect = list


def run_node(frames, before_the_end=lambda receive: None):
    """Give a node these frames and then the end of the stream, and return what it published."""
    bus = {"acquisition": free_address(), "processing": free_address()}
    stop, heard = threading.Event(), []
    thread = threading.Thread(target=ProcessingNode(load_settings(None, {"bus": bus})).run, args=(stop,))
    thread.start()
    with closing(Publisher(bus["acquisition"])) as publisher, Subscriber([bus["processing"]]) as subscriber:

        def receive(frame_type, wanted=lambda frame: True):
            while True:
                heard.append(frame := receive_while_serving(subscriber, publisher).frame)
                if isinstance(frame, frame_type) and wanted(frame):
                    return frame

        try:
            publisher.begin_run("run")
            publisher.publish(INFO)
            receive(ProcessingStatus, lambda status: status.hears_acquisition)
            for frame in frames:
                publisher.publish(frame)
            before_the_end(receive)
            publisher.publish(AcquisitionStatus(0, 0, 0, False, LinkHealth(), RecorderStatus(), ended=True))
            receive(ProcessingStatus, lambda status: status.ended)
        finally:
            stop.set()
            thread.join()
    return heard


@pytest.fixture
def light(monkeypatch):
    monkeypatch.setattr(node_module, "HeavyProcess", NoHeavyProcess)


def break_stage(monkeypatch, method, when):
    sound = getattr(Micropotentials, method)
    monkeypatch.setattr(
        Micropotentials,
        method,
        lambda self, beat, *rest, **named: 1 / 0 if when(beat) else sound(self, beat, *rest, **named),
    )


@pytest.mark.parametrize("method", ["push", "follow_up"])
def test_one_bad_beat_is_named_and_costs_only_itself(light, monkeypatch, beats, method):
    break_stage(monkeypatch, method, lambda beat: beat.index == 2)
    heard = run_node(beats)
    results, (incident,) = only(BeatResult, heard), only(Incident, heard)
    assert [result.index for result in results] == [beat.index for beat in beats]
    assert [result.index for result in results if "internal error" in result.late.reason] == [2] * (method == "push")
    assert "beat 2" in incident.text and "ZeroDivisionError" in incident.text
    assert (heard[-1].alarm, heard[-1].failures) == ("", ())


def test_a_lasting_fault_is_an_alarm_and_a_failure_and_never_a_verdict(light, monkeypatch, beats):
    break_stage(monkeypatch, "push", lambda beat: True)
    heard = run_node(beats)
    assert [result.late.verdict for result in only(BeatResult, heard)] == ["indeterminate"] * len(beats)
    assert "keeps failing" in heard[-1].alarm and "ZeroDivisionError" in heard[-1].failures[0]
    assert len(only(Incident, heard)) == 2


def test_a_fault_that_comes_and_goes_does_not_flood_the_events(light, monkeypatch, beats):
    break_stage(monkeypatch, "follow_up", lambda beat: beat.index % 4)
    assert len(only(Incident, run_node(beats))) == 2


def test_a_new_shape_and_a_reset_are_known_although_the_frames_that_told_of_them_were_lost(light, monkeypatch, beats):
    told = []
    break_stage(monkeypatch, "push", lambda beat: beat.new_family and told.append(beat.index))
    monkeypatch.setattr(Micropotentials, "reset_average", lambda self: told.append("reset"))
    later = [replace(beat, family_since=4) for beat in beats[5:]]
    run_node([*beats[:4], *later[:2], *(replace(beat, reset_sample=6000) for beat in later[2:])])
    assert told == [0, 5, "reset"]


def qrs_ms(info, beat, result):
    return 1000 * (beat.qrs_offset_sample - beat.qrs_onset_sample) / info.rate_hz


def test_a_declared_measure_travels_with_each_result(light, monkeypatch, beats):
    declared = measures.Measure("own_ms", computed_by=f"{__name__}:qrs_ms")
    monkeypatch.setattr(measures, "MEASURES", (*measures.MEASURES, declared))
    values = [declared.value(result) for result in only(BeatResult, run_node(beats))]
    assert values == pytest.approx([qrs_ms(INFO, beat, None) for beat in beats])


def test_the_heavy_process_is_replaced_when_it_dies_and_then_given_up(monkeypatch, beats):
    monkeypatch.setattr(heavy_process, "MOST_RESTARTS", 1)

    def workers():
        return [child for child in psutil.Process().children() if "processing.heavy_worker" in child.cmdline()]

    def kill_twice(receive):
        for words in ("Restarting it", "given up"):
            while not workers():
                receive(ProcessingStatus)
            workers()[0].kill()
            assert words in receive(Incident).text

    monkeypatch.setattr(heavy_process, "heavy_analyses", lambda *_: ["heart", "more"])  # or it would not be needed
    heard = run_node(beats, kill_twice)
    assert "given up" in heard[-1].unavailable["more"] and not workers()
    assert len(only(BeatResult, heard)) == len(beats)


def test_a_heavy_analysis_outlives_one_bad_beat_and_is_named_when_it_keeps_failing(monkeypatch, beats):
    works = {"heart": lambda: lambda job: [1 / (job.beat.index - 1)], "dipoles": lambda: lambda job: [1 / 0]}
    monkeypatch.setattr(heavy_worker, "heavy_analyses", lambda *_: works)
    analyses = heavy_worker.HeavyAnalyses(INFO, load_settings(None, {"live": {"heavy_share": 1}}))
    assert [analyses.analyse(Job(beat, None, None))[0] for beat in beats[:4]] == [[-1], [], [1], [0.5]]
    assert list(analyses.unavailable) == ["dipoles"] and "ZeroDivisionError" in analyses.unavailable["dipoles"]
