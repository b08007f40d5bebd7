"""Nodes on two hosts, each a network namespace of this test's making, joined by one cable and to nothing else."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import TORSOMAP, absent, invoke

WARD_IP, LAB_IP = "10.77.0.1", "10.77.0.2"

VISIT = """
import json, sys
import torsomap
from torsomap.frames import Action, Command

address, keys, patience_s, text = sys.argv[1], sys.argv[2] or None, float(sys.argv[3]), sys.argv[4]
with torsomap.subscribe(addresses=address, keys=keys) as subscriber:
    heard = subscriber.receive(patience_s) is not None
reply = torsomap.send_command(address, Command(Action.ADD_MARKER, text), keys=keys, timeout_s=patience_s)
print(json.dumps([heard, reply.ok]))
"""
AWAIT_RESULT = """
import sys, torsomap
torsomap.subscribe(torsomap.frames.BeatResult, addresses=sys.argv[1], keys=sys.argv[2]).receive()
"""


@pytest.fixture
def hosts():
    """What to put before a command to run it on the ward's host, and on the lab's."""
    names = [f"torsomap-{os.getpid()}-{side}" for side in ("ward", "lab")]
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]], capture_output=True).returncode:
        absent("network namespaces need root and iproute2")
    try:
        steps = [f"netns add {names[1]}", f"-n {names[0]} link add cable type veth peer name cable netns {names[1]}"]
        for name, ip in zip(names, (WARD_IP, LAB_IP), strict=True):
            steps += [
                f"-n {name} {step}" for step in (f"addr add {ip}/30 dev cable", "link set cable up", "link set lo up")
            ]
        for step in steps:
            subprocess.run(["ip", *step.split()], check=True)
        yield [("ip", "netns", "exec", name) for name in names]
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def visit(host, address, keys, patience_s, text):
    """Whether this visitor could read, and whether it could control."""
    command = [*host, sys.executable, "-c", VISIT, address, str(keys), str(patience_s), text]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def test_an_allowed_key_reads_and_controls_and_a_strangers_does_neither(hosts, start, simulated, tmp_path):
    ward, lab = hosts
    for name in ("ward", "lab", "stranger"):
        assert invoke("keys", name, "--keys", tmp_path / name).exit_code == 0
    for owner, holder in (("ward", "lab"), ("lab", "ward"), ("ward", "stranger")):
        shutil.copy(tmp_path / owner / f"{owner}.key", tmp_path / holder)
    plain, named = f"tcp://{WARD_IP}:5710", f"tcp://ward@{WARD_IP}:5710"
    replay = ("--source", simulated[0], "--loop", "--out", tmp_path / "out")
    acquire = start("acquire", *replay, "--acquisition", plain, "--keys", tmp_path / "ward", prefix=ward)
    start("process", "--acquisition", named, "--processing", f"{LAB_IP}:5712", "--keys", tmp_path / "lab", prefix=lab)
    unnamed = start(plain, tmp_path / "lab", prefix=lab, program=[sys.executable, "-c", AWAIT_RESULT])

    results = f"tcp://lab@{LAB_IP}:5712"
    subprocess.run([*ward, sys.executable, "-c", AWAIT_RESULT, results, tmp_path / "ward"], check=True)
    assert visit(lab, named, tmp_path / "stranger", 1, "from a stranger") == [False, False]
    assert visit(lab, plain, "", 1, "from a stranger") == [False, False]
    assert visit(lab, named, tmp_path / "lab", 30, "from the lab") == [True, True]
    assert "tcp://NAME@HOST:PORT" in unnamed.stderr.readline()
    acquire.terminate()
    assert acquire.wait() == 0
    recorded = (tmp_path / "out" / "recording.bdf").read_bytes()
    assert b"from the lab" in recorded and b"from a stranger" not in recorded


def test_an_open_bind_beyond_loopback_must_be_asked_for_by_name(hosts, start, simulated):
    ward, lab = hosts
    acquire = ("acquire", "--source", str(simulated[0]), "--loop", "--acquisition", f"tcp://{WARD_IP}:5710")
    refused = subprocess.run([*ward, *TORSOMAP, *acquire], capture_output=True, text=True)
    assert refused.returncode == 1 and "--allow-open-bind" in refused.stderr
    start(*acquire, "--allow-open-bind", prefix=ward)
    assert visit(lab, acquire[-1], "", 60, "hello") == [True, True]
