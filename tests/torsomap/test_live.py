import csv
import os
import signal
import socket
import subprocess
import urllib.error
import urllib.request

import numpy as np
import psutil
import pytest

import torsomap
from benchmarks.live_run import own_bus
from tests.support import TORSOMAP, announced, run_torsomap
from torsomap.frames import (
    AcquisitionStatus,
    Action,
    Beat,
    BeatResult,
    Command,
    CycleMaps,
    LeadReport,
    ProcessingStatus,
)
from torsomap_core.bus.address import free_address

SMALL_DEMO = ("demo", "--leads", 32, "--no-report")


def await_frame(subscriber, frame_type, wanted=lambda frame: True):
    return next(m.frame for m in subscriber if isinstance(m.frame, frame_type) and wanted(m.frame))


def node(process, role):
    (found,) = (child for child in psutil.Process(process.pid).children() if child.cmdline()[-1:] == [role])
    return found


def assert_same_beats(live, offline):
    for column, values in live.beats.items():
        if values.dtype.kind == "f":
            np.testing.assert_allclose(values, offline.beats[column], rtol=1e-3, atol=2e-4, err_msg=column)
        else:
            assert values.tolist() == offline.beats[column].tolist(), column
    assert live.summary["late_forms"] == offline.summary["late_forms"]
    assert live.summary["late_note"] == offline.summary["late_note"]
    for name, keys in (("saecgs", ("n_beats", "verdict", "fqrs_ms")), ("recurring", ("n_beats", "form", "pattern"))):
        ours, theirs = ([[each[key] for key in keys] for each in run.summary[name]] for run in (live, offline))
        assert ours == theirs, name


def test_the_demo_loses_nothing_reports_every_beat_and_its_recording_gives_the_same_beats(tmp_path):
    (tmp_path / "live").mkdir()
    (tmp_path / "live" / "recording.bdf").write_text("an earlier run's")
    recording = tmp_path / "live" / "recording-2.bdf"
    done = run_torsomap("demo", "--headless", "--seconds", 10, "--out", tmp_path / "live")
    assert done.returncode == 0, done.stderr
    assert f"Recording: {recording}" in done.stdout
    live = torsomap.load_results(tmp_path / "live")
    assert [live.summary[name] for name in ("n_leads", "n_samples", "lost_samples", "skipped_beats")] == [
        102,
        10_000,
        0,
        0,
    ]
    assert 0 < live.summary["latency_ms"]["sample_p50"] < live.summary["latency_ms"]["beat_p99"]
    with (tmp_path / "live" / "truth.csv").open() as truth:
        true_onsets_s = [float(row["qrs_onset_s"]) for row in csv.DictReader(truth)]
    np.testing.assert_allclose(live.beats["qrs_onset_s"], true_onsets_s, atol=0.02)
    assert (tmp_path / "live" / "report.html").stat().st_size
    assert any(live.beats["late_form"]) and np.isfinite(live.beats["fqrs_ms"]).any()  # so these are compared too
    assert_same_beats(live, torsomap.analyze(recording, tmp_path / "again", report=False))


def test_commands_act_on_the_run_are_recorded_and_ctrl_c_leaves_no_process(start, tmp_path):
    demo = start(*SMALL_DEMO, "--headless", "--out", tmp_path / "live", start_new_session=True)
    addresses = announced(demo)
    nodes = psutil.Process(demo.pid).children(recursive=True)

    def send(action, text=""):
        return torsomap.send_command(addresses["Frames"], Command(action, text), timeout_s=30)

    with torsomap.subscribe(addresses=[addresses["Frames"], addresses["Results"]]) as subscriber:
        label = await_frame(subscriber, torsomap.frames.StreamInfo).labels[3]
        assert send(Action.ADD_MARKER, "=cmd|µ").ok and send(Action.EXCLUDE_LEAD, label).ok
        assert "no lead called" in send(Action.EXCLUDE_LEAD, "nobody").message
        await_frame(subscriber, LeadReport, lambda report: report.states[3] == "excluded")
        await_frame(subscriber, BeatResult, lambda result: result.index >= 3)
    os.killpg(demo.pid, signal.SIGINT)  # as a terminal does
    assert demo.communicate()[1] == "" and demo.returncode == 0
    assert not any(child.is_running() for child in nodes)

    live = torsomap.load_results(tmp_path / "live")
    offline = torsomap.analyze(tmp_path / "live" / "recording.bdf", tmp_path / "again", report=False)
    assert live.summary["bad_leads"] == offline.summary["bad_leads"] == [label]
    assert_same_beats(live, offline)
    for results in (live, offline):
        assert "note,'=cmd|µ" in (results.folder / "events.csv").read_text(encoding="utf-8")


def test_killed_and_frozen_nodes_are_restarted_and_the_recording_stays_whole(start, tmp_path):
    demo = start(*SMALL_DEMO, "--port", 0, "--no-browser", "--out", tmp_path)
    addresses = announced(demo)
    with torsomap.subscribe(addresses=[addresses["Frames"], addresses["Results"]]) as subscriber:
        await_frame(subscriber, CycleMaps, lambda maps: maps.averaged)
        assert torsomap.send_command(addresses["Results"], Command(Action.SET_REFERENCE, "average"), timeout_s=30).ok
        await_frame(subscriber, ProcessingStatus, lambda status: status.reference_path)
        frozen = node(demo, "processing")
        frozen.suspend()
        node(demo, "dashboard").kill()
        await_frame(subscriber, ProcessingStatus, lambda status: status.skipped_beats > 0)
        assert not frozen.is_running()
        newest = await_frame(subscriber, CycleMaps, lambda maps: maps.averaged and maps.family == 0 and maps.index > 6)
        assert newest.comparison.whole_correlation > 0.9
        stale = Command(Action.SET_REFERENCE, "average", 1)
        assert "is gone" in torsomap.send_command(addresses["Results"], stale, timeout_s=30).message
        while True:
            await_frame(subscriber, AcquisitionStatus)
            try:
                with urllib.request.urlopen(addresses["Dashboard"]) as page:
                    assert page.status == 200
                    break
            except urllib.error.URLError:
                continue
    demo.terminate()
    assert "does not respond. Restarting it." in demo.communicate()[1]

    live = torsomap.load_results(tmp_path)
    assert live.summary["restarts"] == {"processing": 1, "dashboard": 1}
    assert live.summary["lost_samples"] == 0
    assert live.beats["beat"].tolist() == list(range(live.summary["n_beats"]))
    assert live.summary["skipped_beats"] == sum(reason.startswith("skipped") for reason in live.beats["reason"]) > 0
    offline = torsomap.analyze(tmp_path / "recording.bdf", tmp_path / "again", report=False)
    assert offline.summary["n_samples"] == live.summary["n_samples"]
    np.testing.assert_allclose(offline.beats["qrs_onset_s"], live.beats["qrs_onset_s"], atol=2e-4)


def test_the_nodes_go_when_their_supervisor_is_killed(start, simulated):
    run = start("run", simulated[0], "--loop", "--headless")
    announced(run)
    nodes = psutil.Process(run.pid).children()
    run.kill()
    run.communicate()  # returns only once every node has let go of the pipes
    assert len(nodes) == 2
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(nodes, timeout=5)[1])


@pytest.mark.parametrize("whole_group", [False, True])
def test_a_node_that_another_program_stops_fails_the_run_unless_all_were_stopped(start, simulated, whole_group):
    run = start("run", simulated[0], "--loop", "--headless", *own_bus(), start_new_session=True)
    announced(run)
    if whole_group:  # as a service manager does
        os.killpg(run.pid, signal.SIGTERM)
    else:
        node(run, "acquisition").terminate()
    is_named = "The acquisition node was stopped by another program" in run.communicate()[1]
    assert (run.returncode, is_named) == ((0, False) if whole_group else (1, True))


def test_single_nodes_start_in_any_order_and_follow_a_new_run(start, simulated, tmp_path):
    frames, results = free_address(), free_address()
    replay = ("acquire", "--source", simulated[0], "--acquisition", frames, "--speed", 3)
    process = ("process", "--acquisition", frames, "--processing", results)
    with torsomap.subscribe(addresses=[frames, results]) as subscriber:
        first = start(*replay, "--loop")
        await_frame(subscriber, Beat)
        start(*process)
        assert await_frame(subscriber, BeatResult).index > 0
        first.terminate()
        await_frame(subscriber, ProcessingStatus, lambda status: status.ended)
        assert first.wait() == 0
        start(*replay, "--loop")
        await_frame(subscriber, ProcessingStatus, lambda status: not status.ended and status.n_beats)


def test_a_processing_node_alone_writes_the_results_of_a_run(start, simulated, tmp_path):
    frames, results = free_address(), free_address()
    process = start("process", "--acquisition", frames, "--processing", results, "--out", tmp_path, "--no-report")
    with torsomap.subscribe(ProcessingStatus, addresses=results) as subscriber:
        subscriber.receive()
    assert run_torsomap("acquire", "--source", simulated[0], "--acquisition", frames, "--speed", 3).returncode == 0
    assert process.wait() == 0
    onsets_s = torsomap.load_results(tmp_path).beats["qrs_onset_s"]
    np.testing.assert_allclose(onsets_s[-8:], [beat.qrs_onset_s for beat in simulated[1]][-8:], atol=0.02)


def test_a_busy_port_is_named_before_anything_is_recorded(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = run_torsomap(*SMALL_DEMO, "--port", port, "--no-browser", "--out", tmp_path)
    assert done.returncode == 1 and str(port) in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_demo_that_cannot_begin_leaves_an_earlier_truth_alone(tmp_path):
    (tmp_path / "truth.csv").write_text("an earlier run's")
    done = run_torsomap(*SMALL_DEMO, "--headless", *own_bus(), "--set=conditioning.exclude=nobody", "--out", tmp_path)
    assert done.returncode == 1 and "nobody" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["an earlier run's"]


@pytest.mark.parametrize(
    ("options", "cause"), [((), "--source"), (("--source", "serial:no-such-port"), "no-such-port")]
)
def test_a_missing_source_is_named(tmp_path, options, cause):
    done = run_torsomap("run", "--headless", *options, cwd=tmp_path)
    assert done.returncode == 1 and cause in done.stderr


def test_a_frozen_acquisition_node_is_replaced_its_gap_is_counted_and_the_exit_says_so(start, tmp_path):
    demo = start("demo", "--leads", 4, "--no-report", "--headless", "--out", tmp_path)
    addresses = announced(demo)
    with torsomap.subscribe(addresses=addresses["Frames"]) as subscriber:
        await_frame(subscriber, Beat)
        node(demo, "acquisition").suspend()
        await_frame(subscriber, AcquisitionStatus, lambda status: "does not respond" in status.alarm)
        await_frame(subscriber, Beat)
    demo.terminate()
    assert "Error: The acquisition node was down" in demo.communicate()[1] and demo.returncode == 1
    live = torsomap.load_results(tmp_path)
    assert live.summary["lost_samples"] > 5000 and live.summary["recordings"] == ["recording.bdf", "recording-2.bdf"]
    assert live.beats["beat"].tolist() == list(range(live.summary["n_beats"])) and live.beats["time_s"][-1] > 5
    assert "fault,The acquisition node does not respond" in (tmp_path / "events.csv").read_text()


def test_a_run_keeps_its_folder_to_itself_and_ends_in_order_when_its_terminal_closes(simulated, tmp_path):
    terminal, far_end = os.openpty()
    command = ["run", simulated[0], "--loop", "--headless", "--no-report", "--out", tmp_path]
    run = subprocess.Popen([*TORSOMAP, *command], stdin=far_end, stdout=far_end, stderr=far_end)
    os.close(far_end)
    try:
        shown = b""
        while b"Ctrl-C" not in shown:
            shown += os.read(terminal, 4096)
        with pytest.raises(torsomap.InputError, match="Another run is writing"):
            torsomap.run_live(torsomap.Settings(source={"address": str(simulated[0])}), out=tmp_path, headless=True)
        assert not [link for link in psutil.Process(run.pid).net_connections() if link.status == psutil.CONN_LISTEN]
    finally:
        os.close(terminal)
        run.send_signal(signal.SIGHUP)
    assert run.wait() == 0
    assert torsomap.load_results(tmp_path).summary["failures"] == []
