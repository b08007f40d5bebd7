"""The supervisor's judgement, on stand-in nodes and a clock that the test drives."""

import threading
from contextlib import closing
from types import SimpleNamespace

import pytest

from tests.support import refuse
from tests.torsomap.test_ledger import beat
from torsomap.live import follower
from torsomap.live import supervisor as supervising
from torsomap.live.collector import Collector
from torsomap.live.node_process import NodeProcess
from torsomap.live.supervisor import FROZEN_S, MOST_RESTARTS, Supervisor
from torsomap_core.bus.address import free_address
from torsomap_core.bus.codec import Message
from torsomap_core.bus.publisher import Publisher
from torsomap_core.frames.status import AcquisitionStatus, LinkHealth, ProcessingStatus, RecorderStatus
from torsomap_core.frames.stream import Channel, StreamInfo
from torsomap_core.settings.loading import load_settings


class Node(NodeProcess):
    def __init__(self, role):
        self.role, self.ready, self.orders, self.frozen, self.code = role, {"can_resume": False}, {}, False, None
        self.silence_s, self._n_reports, self._n_reports_counted, self._error = 0.0, 0, 0, None
        self._process = self._listener = self
        self.stdin, self.was_terminated, self.n_beats = None, False, 0

    returncode = property(lambda self: self.code)

    def poll(self):
        return self.code

    def join(self):
        pass

    def ask_to_stop(self):
        self.asked_to_stop = True

    def end(self, patience_s):
        self.code = -9 if self.code is None else self.code


@pytest.fixture
def watch(monkeypatch):
    """Supervise for ``seconds``, calling ``meddle(nodes, clock)`` at each look. Gives the supervisor and summary."""

    def run(seconds, meddle):
        clock, stop = SimpleNamespace(now_s=0.0), threading.Event()
        monkeypatch.setattr(supervising, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
        monkeypatch.setattr(supervising, "NodeProcess", Node)
        nodes = {role: Node(role) for role in ("acquisition", "processing", "dashboard")}
        bus = {"acquisition": free_address(), "processing": free_address()}
        collector = Collector(load_settings(None, {"bus": bus}), None, report=False)
        collector.close()
        collector._take(Message(StreamInfo("device", 1000, (Channel("E1"),))))

        def collect(wait_s):
            clock.now_s += wait_s + 1e-9
            alive = {role: node for role, node in nodes.items() if node.running and not node.frozen}
            for node in alive.values():
                node._n_reports += 1
            ended = hasattr(nodes["acquisition"], "asked_to_stop")
            if "acquisition" in alive:
                n_beats = nodes["acquisition"].n_beats
                collector._take(Message(AcquisitionStatus(0, n_beats, 0, False, LinkHealth(), RecorderStatus(), ended)))
                nodes["acquisition"].code = 0 if ended else None
            if "processing" in alive:
                collector._take(Message(ProcessingStatus(0, 0, 0, 0, {}, ended)))

        def look():
            meddle(nodes, clock)
            if clock.now_s > seconds:
                stop.set()

        collector.collect = collect
        supervisor = Supervisor(nodes, collector)
        supervisor.watch(stop, look)
        return supervisor, collector.finish(), clock.now_s

    return run


def test_a_pause_of_the_supervisor_is_no_nodes_silence(watch):
    def pause(nodes, clock):
        if 1 < clock.now_s < 2:
            clock.now_s += 7
        for node in nodes.values():  # the threads that hear them wake up a moment later
            node.frozen = 8 < clock.now_s < 8.5

    supervisor, summary, _ = watch(12, pause)
    assert (supervisor.restarts, summary["incidents"], summary["failures"]) == ({}, [], [])


@pytest.mark.parametrize(("role", "n_failures"), [("processing", 1), ("dashboard", 0)])
def test_a_node_that_keeps_dying_is_given_up_and_the_run_goes_on(watch, role, n_failures):
    supervisor, summary, ended_s = watch(30, lambda nodes, clock: nodes[role].end(0))
    assert supervisor.restarts == {role: MOST_RESTARTS} and supervisor.failure is None and ended_s > 30
    assert f"The {role} node" in summary["incidents"][-1]["text"] and "given up" in summary["incidents"][-1]["text"]
    assert len(summary["failures"]) == n_failures


def test_a_node_that_is_restarted_in_time_is_an_incident_and_no_failure(watch):
    def freeze_once(nodes, clock):
        nodes["processing"].frozen |= 1 < clock.now_s < 2

    supervisor, summary, _ = watch(12, freeze_once)
    assert [incident["text"] for incident in summary["incidents"]] == [
        "The processing node does not respond. Restarting it."
    ]
    assert (supervisor.restarts, summary["failures"]) == ({"processing": 1}, [])


def test_a_processing_node_that_is_down_at_the_end_is_a_failure(watch):
    def freeze_late(nodes, clock):
        nodes["processing"].frozen = clock.now_s > 2

    assert "down at the end" in watch(3, freeze_late)[1]["failures"][0]


@pytest.mark.parametrize(("n_beats", "n_failures"), [(2, 0), (20, 1)])
def test_a_run_in_which_most_beats_got_no_result_is_a_failure(watch, n_beats, n_failures):
    summary = watch(1, lambda nodes, clock: setattr(nodes["acquisition"], "n_beats", n_beats))[1]
    assert (summary["skipped_beats"], len(summary["failures"])) == (n_beats, n_failures)


def test_a_frozen_acquisition_node_that_cannot_resume_ends_the_run_within_seconds(watch):
    def freeze(nodes, clock):
        nodes["acquisition"].frozen = clock.now_s > 1

    supervisor, summary, ended_s = watch(60, freeze)
    assert summary["failures"] == [str(supervisor.failure)] == ["The acquisition node does not respond."]
    assert summary["lost_samples"] > 0 and summary["loss_estimated"] and ended_s < 1 + FROZEN_S + 3


def test_beats_that_never_reached_the_results_are_named_but_not_those_before_they_began():
    bus = {"acquisition": free_address(), "processing": free_address()}
    with closing(Collector(load_settings(None, {"bus": bus}), None, report=False)) as collector:
        status = AcquisitionStatus(0, 10, 0, False, LinkHealth(), RecorderStatus())
        for frame in (StreamInfo("device", 1000, (Channel("E1"),)), beat(5), beat(9), status):
            collector._take(Message(frame))
        assert "The results lack 3 beats" in collector.finish()["incidents"][0]["text"]


def test_a_processing_node_alone_names_an_acquisition_node_that_falls_silent(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(follower, "FROZEN_S", 0.3)
    monkeypatch.setattr(follower, "_LAST_FRAMES_S", 0)
    settings = load_settings(None, {"bus": {"acquisition": free_address(), "processing": free_address()}})

    def run(stop):
        with closing(Publisher(settings.bus.acquisition)) as publisher:
            publisher.publish(StreamInfo("device", 1000, (Channel("E1"),)))
            publisher.publish(AcquisitionStatus(0, 0, 0, False, LinkHealth(), RecorderStatus()))
            while "does not respond" not in caplog.text and not stop.wait(0.01):
                publisher.serve(refuse)

    summary = follower.process_one_run(SimpleNamespace(run=run), settings, tmp_path, threading.Event(), report=False)
    assert summary["failures"] == ["The acquisition node went away without ending its run."]
    assert "fault,The acquisition node does not respond" in (tmp_path / "events.csv").read_text()
