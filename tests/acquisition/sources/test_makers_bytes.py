"""Every driver against bytes built here from its maker's description. Nothing here uses our emulators or codecs."""

import json
import math
import socket
import struct
import threading
import zlib
from contextlib import closing, contextmanager, suppress

import numpy as np
import pytest

from acquisition.sources.registry import open_source
from tests.support import ROOT
from torsomap_core.errors import DeviceError
from torsomap_core.frames.stream import ChannelKind, MarkerKind, RawBlock
from torsomap_core.settings.source import SourceSettings

N_SAMPLES = 60
FULL_SCALE = 2**23 - 1


def word(potential_uv, uv_per_count, order="big"):
    return round(potential_uv / uv_per_count).to_bytes(3, order, signed=True)


def free_eeg(n_channels, uv_per_count, extra=b"\x01\xa0\xc0\x00\x40\x00"):
    values = word(1000, uv_per_count) * n_channels
    return b"".join(bytes([0xA0, (n + 250) % 256]) + values + extra + b"\xc0" for n in range(N_SAMPLES))[17:]


def actiview(n_channels, triggers=(0xFF00,) * N_SAMPLES):
    rng = np.random.default_rng(0)
    return b"".join(
        b"".join(word(1000 + rng.normal(), 1 / 32, "little") for _ in range(n_channels))
        + (0x980000 | code).to_bytes(3, "little")
        for code in triggers
    )


def ads1299_chain():
    chip = b"\xc0\0\0" + word(1000, 4.5e6 / 24 / FULL_SCALE) * 8
    bodies = (b"\xa5\x5a" + struct.pack("<I", n) + chip * 4 for n in range(N_SAMPLES))
    return b"".join(body + struct.pack("<I", zlib.crc32(body)) for body in bodies)


def own_protocol():
    def frame(kind, payload):
        head = b"\xa5\x5aTM" + struct.pack("<BBIIQ", 1, kind, len(payload), 7, 0)
        return head + struct.pack("<I", zlib.crc32(head)) + payload + struct.pack("<I", zlib.crc32(head + payload))

    description = json.dumps({"rate_hz": 2000, "labels": ["E1", "E2"], "scale": 0.05}).encode()
    return frame(1, description) + frame(2, struct.pack("<HHB", 2, 60, 0) + word(1000, 0.05, "little") * 120)


def cyton(has_daisy):
    """The electrode is at +1000 uV: on the N pin while the P pins share SRB2, and otherwise on the P pin."""

    def talk(line):
        inputs = dict.fromkeys(b"12345678QWERTYUI", (24, -1000))
        while (command := line.recv(1)) not in b"b":
            if command == b"v":
                line.sendall(
                    b"OpenBCI V3 8-16 channel\r\n" + b"On Daisy ADS1299 Device ID: 0x3E\r\n" * has_daisy + b"$$$"
                )
            elif command == b"x":
                name, _, gain, _, _, srb2, _, _ = line.recv(8, socket.MSG_WAITALL)
                inputs[name] = (1, 2, 4, 6, 8, 12, 24)[gain - ord("0")], -1000 if srb2 == ord("1") else 1000
                line.sendall(b"Success: Channel set for 1$$$")
            elif command in b"dC":
                line.sendall(b"16$$$" if command == b"C" else b"updating channel settings to default$$$")
        words = [word(p_less_n_uv, 4.5e6 / gain / FULL_SCALE) for gain, p_less_n_uv in inputs.values()]
        for n in range(N_SAMPLES):
            values = words[8:] if has_daisy and n % 2 == 0 else words[:8]
            line.sendall(bytes([0xA0, n]) + b"".join(values) + b"\0\x10\0\x20\x1f\x40\xc0")

    return talk


@contextmanager
def device(sends):
    def serve():
        with suppress(OSError), server.accept()[0] as line:
            sends(line) if callable(sends) else line.sendall(sends)
            while line.recv(99):
                pass

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}"
    thread.join()


def read(kind, sends, rate_hz=None, n_samples=40, **options):
    with device(sends) as where:
        with closing(
            open_source(SourceSettings(address=f"{kind}:{where}", rate_hz=rate_hz, options=options))
        ) as source:
            events = []
            while sum(event.n_samples for event in events if isinstance(event, RawBlock)) < n_samples:
                events += source.read()
        counts = np.hstack([event.counts for event in events if isinstance(event, RawBlock)])
        return source.info, source.info.leads_uv(counts), [e for e in events if not isinstance(e, RawBlock)]


FREE_32_UV, FREE_128_UV = 2.5e6 / 8 / FULL_SCALE, 1.25e6 / 32 / FULL_SCALE
ACTIVIEW = {"rate_hz": 2048, "n_channels": 40, "scale_uv": "1/32"}
ADS1299 = {"frame": str(ROOT / "examples/frames/ads1299.toml")}
DEVICES = {  # kind, what it sends, what the user gives, leads, rate, microvolts a count
    "FreeEEG32": ("freeeeg32", free_eeg(32, FREE_32_UV), {}, 32, 512, FREE_32_UV),
    "FreeEEG128": ("freeeeg128", free_eeg(128, FREE_128_UV), {}, 128, 250, FREE_128_UV),
    "Cyton": ("cyton", cyton(False), {}, 8, 250, 0.022352),
    "Daisy": ("cyton-daisy", cyton(True), {}, 16, 250, 0.022352),
    "ActiView": ("actiview", actiview(40), ACTIVIEW, 32, 2048, 1 / 32),
    "ADS1299": ("generic", ads1299_chain(), ADS1299, 32, 1000, 0.022352),
    "our protocol": ("serial", own_protocol(), {}, 2, 2000, 0.05),
}


@pytest.mark.parametrize("name", DEVICES)
def test_a_millivolt_reads_as_a_millivolt_at_the_makers_rate(name):
    kind, sends, given, n_leads, rate_hz, _ = DEVICES[name]
    info, potentials_uv, others = read(kind, sends, **given)
    assert (info.n_leads, info.rate_hz, others) == (n_leads, rate_hz, [])
    np.testing.assert_allclose(potentials_uv, 1000, rtol=0.01)


@pytest.mark.parametrize("name", DEVICES)
def test_every_driver_takes_scale_polarity_and_rate(name):
    kind, sends, given, *_, scale_uv = DEVICES[name]
    info, potentials_uv, _ = read(kind, sends, **given | {"rate_hz": 260, "scale_uv": 2 * scale_uv, "polarity": -1})
    assert info.rate_hz == 260
    np.testing.assert_allclose(potentials_uv, -2000, rtol=0.01)


@pytest.mark.parametrize("n_extra", [0, 7])
def test_other_freeeeg_builds_are_measured(n_extra):
    np.testing.assert_allclose(read("freeeeg32", free_eeg(32, FREE_32_UV, bytes(n_extra)))[1], 1000, rtol=0.01)


@pytest.mark.parametrize(
    ("kind", "sends", "options", "n_bytes"),
    [
        ("freeeeg32", free_eeg(128, FREE_128_UV), {}, 393),
        ("freeeeg128", free_eeg(32, FREE_32_UV), {}, 105),
        ("generic", b"".join(b"\xa5\x5a" + struct.pack("<I", n) + bytes(58) for n in range(40)), ADS1299, 64),
    ],
    ids=["a larger board", "a smaller board", "a shorter chain"],
)
def test_a_length_that_cannot_be_taken_is_named(kind, sends, options, n_bytes):
    with pytest.raises(DeviceError, match=f"frames are {n_bytes} bytes long"):
        read(kind, sends, timeout_s=0.5, **options)


@pytest.mark.parametrize(("srb2", "kind"), [(True, ChannelKind.ELECTRODE), (False, ChannelKind.DERIVED)])
def test_a_cytons_gain_and_srb2_are_set_on_the_board_and_in_the_scale(srb2, kind):
    info, potentials_uv, _ = read("cyton-daisy", cyton(True), gain=6, srb2=srb2)
    assert {lead.kind for lead in info.leads} == {kind}
    assert math.isclose(abs(info.leads[0].scale), 0.08941, rel_tol=1e-3)
    np.testing.assert_allclose(potentials_uv, 1000, rtol=0.01)


def test_open_trigger_lines_give_no_marker_and_ex_channels_keep_their_names():
    codes = [0xFF00] * 30 + [0xFF05] * 20 + [0xFF00] * 30
    info, _, markers = read("actiview", actiview(136, codes), n_samples=70, **ACTIVIEW | {"n_channels": 136})
    assert [(marker.first_sample, marker.kind, marker.text) for marker in markers] == [(30, MarkerKind.TRIGGER, "5")]
    assert info.labels[-1] == "D32"
    assert [channel.label for channel in info.channels[128:136]] == [f"EX{n}" for n in range(1, 9)]
