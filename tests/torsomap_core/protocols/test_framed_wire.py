import json
import re
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.device_rig import NumberedFeed
from tests.torsomap_core.protocols.mangling import CUTS, EDITS, corrupt, split
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Channel, ChannelKind, StreamInfo
from torsomap_core.protocols.description import pack_description, unpack_description
from torsomap_core.protocols.framed import SYNC, Frame, FrameDecoder, FrameKind, pack_samples, unpack_samples
from torsomap_core.protocols.line import parse_tcp_address, require_baud

FEED = NumberedFeed(5, 1000, 1)
FRAMES = [
    Frame(
        FrameKind.SAMPLES, 7, first, pack_samples(FEED.counts(first, first + 4), np.zeros(5, bool)) + SYNC * (first % 3)
    )
    for first in range(0, 48, 4)
]
STREAM = b"".join(frame.encode() for frame in FRAMES)


def decode(chunks):
    decoder = FrameDecoder()
    return [frame for chunk in chunks for frame in decoder.push(chunk)], decoder


def header(version, length):
    fields = struct.pack("<4sBBIIQ", SYNC, version, 2, length, 7, 0)
    return fields + struct.pack("<I", zlib.crc32(fields))


def test_the_bytes_are_those_of_the_specification():
    payload = pack_samples(np.array([[1, -1], [0x123456, -(1 << 23)]]), np.array([False, True]))
    assert payload == bytes.fromhex("0200 0200 02 010000 563412 ffffff 000080")
    start = bytes.fromhex("a55a544d 01 02 11000000 07000000 0900000001000000")
    crcs = [struct.pack("<I", zlib.crc32(covered)) for covered in (start, start + payload)]
    assert Frame(FrameKind.SAMPLES, 7, (1 << 32) + 9, payload).encode() == start + crcs[0] + payload + crcs[1]
    counts, lead_off = unpack_samples(payload, 2)
    assert (counts.tolist(), counts.dtype, lead_off.tolist()) == ([[1, -1], [0x123456, -(1 << 23)]], np.int32, [0, 1])


@given(CUTS)
def test_any_split_gives_the_same_frames(cuts):
    frames, decoder = decode(split(STREAM, cuts))
    assert (frames, decoder.corrupt_frames, decoder.discarded_bytes) == (FRAMES, 0, 0)


def test_a_byte_at_a_time():
    assert decode(split(STREAM, range(len(STREAM))))[0] == FRAMES


@given(EDITS, CUTS)
def test_any_corruption_costs_only_the_frames_it_touches(edits, cuts):
    data = corrupt(STREAM, edits)
    assert decode(split(data, cuts))[0] == [frame for frame in FRAMES if frame.encode() in data]


def test_no_single_flipped_bit_passes():
    first, second = FRAMES[0].encode(), FRAMES[1].encode()
    for bit in range(8 * len(first)):
        flipped = bytearray(first)
        flipped[bit // 8] ^= 1 << bit % 8
        frames, decoder = decode([second, bytes(flipped), second])
        assert (frames, decoder.corrupt_frames, decoder.refusal) == ([FRAMES[1]] * 2, 1, "")


def test_a_header_does_not_pass_with_the_payload_of_another_frame():
    assert len(FRAMES[0].payload) == len(FRAMES[3].payload)
    assert decode([FRAMES[0].encode()[:30] + FRAMES[3].encode()[30:]])[0] == []


def test_a_frame_cut_short_does_not_hide_the_last_one():
    end = Frame(FrameKind.END, 7, 48)
    assert decode([header(1, 5000) + b"abc" + end.encode()])[0] == [end]


@pytest.mark.parametrize(
    ("start", "cause"), [(header(2, 10), "version 2 .* upgrade"), (header(1, 1 << 31), "2,147,483,648 bytes.*131,072")]
)
def test_future_and_oversized_frames_are_refused_at_their_header(start, cause):
    frames, decoder = decode([start])
    assert frames == []
    assert re.search(cause, decoder.refusal)
    assert decoder.push(STREAM) == FRAMES


@given(st.binary(max_size=60), st.integers(1, 9))
def test_a_payload_holds_what_it_claims_or_is_refused(payload, n_channels):
    try:
        counts, lead_off = unpack_samples(payload, n_channels)
    except ValueError as error:
        assert "whole samples" in str(error)
    else:
        assert len(pack_samples(counts, lead_off)) == len(payload)


def test_a_description_keeps_everything_about_a_stream():
    channels = (
        Channel("Brust ä", scale=0.1, rails=(-5, 5)),
        Channel("II", ChannelKind.DERIVED, scale=1 / 3, offset=2.5),
        Channel("Status", ChannelKind.STATUS, unit=""),
    )
    positions_mm = np.array([[1.5, -2, 3], [np.nan] * 3])
    info = unpack_description(pack_description(StreamInfo("rig", 2048.5, channels, positions_mm, "mine", True)))
    assert (info.source, info.rate_hz, info.channels, info.simulated) == ("rig", 2048.5, channels, True)
    np.testing.assert_array_equal(info.positions_mm, positions_mm)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"labels": ["a", "a"]}, "same label"),
        ({"scale": [1.0]}, "1 entries for 2 channels"),
        ({"scale": 0}, "impossible scale"),
        ({"scale": 1e300}, "impossible scale"),
        ({"scale": 0, "kind": "other"}, "impossible scale"),
        ({"rails": [5, -5]}, "rails of a"),
        ({"unit": "mV"}, "unit uV"),
        ({"rate_hz": -1}, "^rate_hz = -1: it must be greater than 0$"),
        ({"labels": [str(n) for n in range(2000)]}, "^labels.{,200}at most 1024$"),
        ({"positions_mm": [[1, 2, 3]]}, "1 entries for 2 leads"),
    ],
)
def test_a_bad_description_names_its_fault(change, cause):
    least = {"rate_hz": 500, "labels": ["a", "b"], "scale": 0.5, "a_later_field": 1}
    assert unpack_description(json.dumps(least).encode()).n_leads == 2
    with pytest.raises(ValueError, match=cause):
        unpack_description(json.dumps(least | change).encode())


def test_a_slow_line_is_refused_with_the_arithmetic():
    require_baud(3_060_000, n_channels=102, rate_hz=1000, bytes_per_sample=306)
    with pytest.raises(InputError, match=r"3,000,000 baud .* 306 bytes a sample x 1000 Hz x 10 .* = 3,060,000 baud"):
        require_baud(3_000_000, n_channels=102, rate_hz=1000, bytes_per_sample=306)


def test_tcp_addresses():
    assert parse_tcp_address("tcp://[::1]:70") == ("::1", 70)
    assert parse_tcp_address("lab-pc", 8888) == ("lab-pc", 8888)
    for text in ("lab-pc", ":70", "a:99999", "a:b"):
        with pytest.raises(InputError, match="HOST:PORT"):
            parse_tcp_address(text)
