import csv
import json
import shutil
import threading

import pytest

import torsomap
from tests.support import invoke


@pytest.fixture
def cohort(simulated, tmp_path):
    """Two recordings of one name, and a broken one."""
    for patient in ("a", "b"):
        shutil.copytree(simulated[0].parent, tmp_path / "cohort" / patient)
    (tmp_path / "cohort" / "=broken.edf").write_bytes(b"0       not a recording")
    return tmp_path / "cohort"


def test_one_bad_file_does_not_stop_a_batch_and_a_second_run_resumes(cohort, simulated, tmp_path):
    done = invoke("batch", cohort, "--out", tmp_path / "out", "--jobs", 2)
    assert done.exit_code == 1 and "2 analysed, 1 failed" in done.stdout
    with (tmp_path / "out" / "cohort.csv").open() as table:
        broken, *sound = csv.DictReader(table)
    assert broken["status"] == "failed" and "broken.edf" in broken["error"]
    assert [row["n_beats"] for row in sound] == [str(len(simulated[1]))] * 2
    assert sound[0]["folder"] != sound[1]["folder"]

    (cohort / "=broken.edf").unlink()
    (cohort / "b" / "recording.bdf").touch()
    done = invoke("batch", cohort, "--out", tmp_path / "out", "--jobs", 1)
    assert done.exit_code == 0, done.output
    assert [line.endswith("done before") for line in done.stdout.splitlines()[:2]] == [True, False]


def test_a_changed_calibration_is_not_taken_for_work_done_before(cohort, tmp_path):
    recording, calibration = cohort / "a" / "recording.bdf", tmp_path / "calibration.json"
    labels = [f"E{number}" for number in range(1, 33)]
    said = []
    for gain in (1, 1, 1.1):
        values = {"labels": labels, "inputs": labels, "gains": [gain] * len(labels), "skews_us": [0] * len(labels)}
        calibration.write_text(json.dumps({"rate_hz": 1000, **values}))
        options = "--jobs=1", f"--set=conditioning.calibration={calibration}", "--set=source.stop_s=4"
        said.append("done before" in invoke("batch", recording, "--out", tmp_path / "out", *options).stdout)
    assert said == [False, True, False]


def test_no_workers_is_refused_and_not_taken_for_a_finished_batch(tmp_path):
    with pytest.raises(torsomap.InputError, match="jobs is -1"):
        torsomap.analyze_cohort([tmp_path / "a.bdf"], tmp_path / "out", jobs=-1)


@pytest.mark.filterwarnings("ignore:::distributed", "ignore::ResourceWarning")
def test_a_cluster_finishes_the_cohort_when_one_of_two_workers_is_killed(cohort, simulated, tmp_path):
    import distributed
    import psutil

    class Killer(distributed.SchedulerPlugin):
        def __init__(self, pids):
            self.pids = pids
            self.killed = threading.Event()

        def start(self, scheduler):
            self.scheduler = scheduler

        def transition(self, key, start, finish, *arguments, **options):
            if finish == "processing" and not self.killed.is_set():
                psutil.Process(self.pids[self.scheduler.tasks[key].processing_on.address]).kill()
                self.killed.set()

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster:
        killer = Killer({nanny.worker_address: nanny.pid for nanny in cluster.workers.values()})
        killer.start(cluster.scheduler)
        cluster.scheduler.add_plugin(killer)
        rows = torsomap.analyze_cohort([cohort], tmp_path / "out", scheduler=cluster.scheduler_address)
    assert killer.killed.is_set()
    assert [row["n_beats"] for row in rows] == [None, len(simulated[1]), len(simulated[1])]
