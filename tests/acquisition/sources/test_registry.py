"""Addresses, plug-ins, and devices that are absent, busy, silent or something else."""

import os
import socket
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from acquisition.sources.registry import device_kinds, open_source, split_device_address
from benchmarks.device_rig import NumberedFeed, playing
from hardware_sim.devices.framed import FramedDevice
from hardware_sim.devices.player import Player
from hardware_sim.devices.settings import LinkSettings
from torsomap_core.errors import DeviceError, InputError
from torsomap_core.frames.stream import Gap
from torsomap_core.settings.source import SourceSettings

PLUG_IN = """
from torsomap_core.frames.status import LinkHealth
from torsomap_core.frames.stream import Channel, StreamInfo

class Amplifier:
    health = LinkHealth()
    def __init__(self, where, settings):
        self.info = StreamInfo(where, settings.rate_hz, (Channel("a"), Channel("b")))
    def read(self): return None
    def close(self): pass
"""


@pytest.fixture
def idle_port():
    master, slave = os.openpty()
    yield os.ttyname(slave)
    os.close(master)
    os.close(slave)


@pytest.fixture
def serve():
    """serve(*replies) gives the address of a server that sends each caller the next reply, and then stays silent."""
    callers, threads = [], []
    with socket.create_server(("127.0.0.1", 0)) as server:

        def answer(replies):
            for reply in replies:
                callers.append(server.accept()[0])
                callers[-1].sendall(reply)

        def start(*replies):
            threads.append(threading.Thread(target=answer, args=(replies,), daemon=True))
            threads[0].start()
            return f"tcp://127.0.0.1:{server.getsockname()[1]}"

        yield start
        threads[0].join(30)
    for caller in callers:
        caller.close()


def test_addresses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run:1.csv").touch()
    for port in ("/dev/ttyUSB0", "COM12"):
        assert split_device_address(port) == ("serial", port)
    assert split_device_address("tcp://lab:9") == split_device_address("tcp:lab:9") == ("serial", "tcp://lab:9")
    assert split_device_address("cyton-daisy:COM3") == ("cyton-daisy", "COM3")
    assert [split_device_address(name) for name in ("run:1.csv", r"C:\data\a.edf", "s0306lre")] == [None] * 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"address": ""}, "No source"),
        ({"address": "cytton:x"}, "no kind of device called 'cytton'.*cyton"),
        ({"address": "cyton:"}, "cyton:WHERE"),
        ({"address": "cyton:x", "loop": True}, "for files"),
        ({"address": "cyton:x", "unit": "mV"}, "scale of its own"),
        ({"address": "cyton:x", "options": {"gain": 3}}, "choose from 1, 2, 4"),
        ({"address": "cyton:x", "options": {"lables": "a"}}, "lables is not a setting .did you mean labels"),
        ({"address": "cyton:x", "options": {"labels": "a,a"}}, "must all differ"),
        ({"address": "cyton:x", "options": {"labels": "layout"}}, "Give --layout"),
        ({"address": "generic:x"}, "frame is required"),
        ({"address": "cyton:x", "options": {"timeout_s": "soon"}}, "timeout_s = 'soon': it must be a number"),
        ({"address": "freeeeg128:x", "baud": 921_600}, "393 bytes a sample x 250 Hz x 10 bits a byte = 982,500 baud"),
        ({"address": "actiview:/", "rate_hz": 2048, "options": {"n_channels": 8}}, "(?s)scale_uv.*1/32, or 1/8"),
        ({"address": "actiview:/", "options": {"n_channels": 8, "scale_uv": "1/32"}}, "--rate"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_opened(settings, cause):
    with pytest.raises(InputError, match=cause):
        open_source(SourceSettings(**settings))


def test_no_such_device(tmp_path):
    with pytest.raises(DeviceError, match=r"no such device.*torsomap probe"):
        open_source(SourceSettings(address=f"serial:{tmp_path / 'tty'}"))
    (tmp_path / "text").touch()
    with pytest.raises(DeviceError, match="Check that it is a serial port"):
        open_source(SourceSettings(address=f"serial:{tmp_path / 'text'}"))


def test_nobody_listening():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(DeviceError, match=r"Cannot connect to 127\.0\.0\.1.*refused"):
            open_source(SourceSettings(address=f"tcp://127.0.0.1:{reserved.getsockname()[1]}"))


def test_a_busy_port():
    player = Player(NumberedFeed(2, 250, 600), LinkSettings())
    with playing(player), closing(open_source(player.source)), pytest.raises(DeviceError, match="busy"):
        open_source(player.source)


@pytest.mark.parametrize(("kind", "cause"), [("serial", "sent nothing in 0.1 s"), ("cyton", "did not answer 'v'")])
def test_a_silent_device_and_its_port_is_released(idle_port, kind, cause):
    for _ in range(2):
        with pytest.raises(DeviceError, match=cause):
            open_source(SourceSettings(address=f"{kind}:{idle_port}", options={"timeout_s": 0.1}))


@pytest.mark.parametrize(("kind", "cause"), [("serial", "baud rate"), ("freeeeg128", "not FreeEEG128 frames of 393")])
def test_a_device_that_speaks_something_else(serve, kind, cause):
    address = serve(np.random.default_rng(0).bytes(9000))
    with pytest.raises(DeviceError, match=f"sent 9,000 bytes .* no usable samples.*{cause}"):
        open_source(SourceSettings(address=f"{kind}:{address}", options={"timeout_s": 1}))


def test_silence_is_reported_and_the_link_is_made_anew(serve, monkeypatch):
    monkeypatch.setattr("acquisition.sources.device.STALE_S", 0.05)
    monkeypatch.setattr("acquisition.sources.device.REOPEN_AFTER_S", 0.5)
    feed = NumberedFeed(2, 1000, 1)
    device = FramedDevice(feed.info, 10)
    first = device.greet(0) + device.encode(0, feed.read(10))[0].data
    with closing(open_source(SourceSettings(address=serve(first, device.sign_off(700))))) as source:
        events, messages = [], []
        while (arrived := source.read()) is not None:
            events += arrived
            messages += [] if source.health.connected else [source.health.message]
        assert events[1:] == [Gap(10, 690, "link lost")]
        assert any("No samples from tcp" in message for message in messages)
        assert (source.health.connected, source.health.reconnects) == (True, 1)


def test_samples_are_dated_when_they_came_off_the_port(serve):
    feed = NumberedFeed(2, 1000, 1)
    device = FramedDevice(feed.info, 10)
    address = serve(device.greet(0) + device.encode(0, feed.read(10))[0].data)
    before_s = time.time()
    with closing(open_source(SourceSettings(address=address))) as source:
        opened_s = time.time()
        assert source.read()
        assert before_s <= source.read_time_s <= opened_s


def test_plug_ins_are_found_by_entry_point(tmp_path, monkeypatch):
    (tmp_path / "our_lab.py").write_text(PLUG_IN)
    (metadata := tmp_path / "our_lab-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: our-lab\nVersion: 1\n")
    entries = "[torsomap.sources]\nlab = our_lab:Amplifier\nbroken = our_lab:missing\ncyton = our_lab:Amplifier\n"
    (metadata / "entry_points.txt").write_text(entries)
    monkeypatch.syspath_prepend(tmp_path)
    source = open_source(SourceSettings(address="lab:slot 3", rate_hz=500, channels=("b",)))
    assert (source.info.source, source.info.labels, source.read()) == ("slot 3", ("b",), None)
    assert device_kinds()["cyton"].module == "acquisition.sources.cyton"
    with pytest.raises(InputError, match=r"our_lab:missing.*cannot be loaded"):
        open_source(SourceSettings(address="broken:x"))
    del sys.modules["our_lab"]
