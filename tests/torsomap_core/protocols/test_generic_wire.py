from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.device_cases import EXAMPLE_FRAMES
from benchmarks.device_rig import NumberedFeed
from tests.mutation import assert_read_or_refused
from tests.torsomap_core.protocols.mangling import CUTS, EDITS, corrupt, split
from torsomap_core.errors import InputError
from torsomap_core.protocols.checksums import CHECKSUMS
from torsomap_core.protocols.frame_format import load_frame_format, load_preset
from torsomap_core.protocols.generic import FrameCodec, FrameFinder
from torsomap_core.protocols.words import pack_words, unpack_words

ADS, TEN_BIT = (load_frame_format(EXAMPLE_FRAMES / name) for name in ("ads1299.toml", "ten-bit.toml"))
BARE = TEN_BIT.model_copy(update={"counter": None, "checksum": None})
FORMATS = {"ads": ADS, "ten-bit": TEN_BIT, "bare": BARE, "cyton": load_preset("cyton")}


@cache
def frames_of(frame_format, start=240, stop=300):
    feed = NumberedFeed(frame_format.n_channels, 250, 1, bits=frame_format.values.n_bits)
    return FrameCodec(frame_format).encode(start, feed.counts(start, stop))


def find(frame_format, chunks):
    finder = FrameFinder(FrameCodec(frame_format))
    found = [frame.tobytes() for chunk in [*chunks, b""] for stretch in finder.push(chunk) for frame in stretch.frames]
    return found, finder


@given(st.integers(1, 4), st.sampled_from(["little", "big"]), st.booleans(), st.binary(min_size=4, max_size=4))
def test_words_agree_with_pythons_own(width, byte_order, signed, data):
    words = unpack_words(np.frombuffer(data[:width], np.uint8)[np.newaxis], byte_order, signed=signed)
    assert words.tolist() == [int.from_bytes(data[:width], byte_order, signed=signed)]
    assert pack_words(words, width, byte_order).tobytes() == data[:width]


def test_checksums_give_their_published_check_values():
    digits = np.frombuffer(b"123456789", np.uint8)[np.newaxis]
    assert {name: int(checksum.compute(digits)[0]) for name, checksum in CHECKSUMS.items()} == {
        "sum8": 0xDD,
        "xor8": 0x31,
        "crc8": 0xF4,
        "crc16-ccitt": 0x29B1,
        "crc16-xmodem": 0x31C3,
        "crc16-modbus": 0x4B37,
        "crc32": 0xCBF43926,
    }


def test_an_ads129x_status_word_is_read_as_the_data_sheet_has_it():
    codec = FrameCodec(ADS)
    frame = np.zeros((1, ADS.frame_bytes), np.uint8)
    frame[0, 6:12] = list(bytes.fromhex("c01000 fffffe"))  # positive input 1 is off; channel 1 is -2
    frame[0, 33:39] = list(bytes.fromhex("c0080f 7fffff"))  # the second chip's negative input 8, and its GPIO
    assert np.flatnonzero(codec.lead_off(frame)).tolist() == [0, 15]
    assert codec.counts(frame)[[0, 8], 0].tolist() == [-2, (1 << 23) - 1]


def test_unsigned_counts_are_centred_and_spare_bits_ignored():
    frame = np.frombuffer(bytes.fromhex("fffe 00 0000 ff03 00fe 0000"), np.uint8)[np.newaxis]
    assert FrameCodec(TEN_BIT).counts(frame).ravel().tolist() == [-512, 511, 0]
    assert TEN_BIT.values.rails == (-512, 511)


@pytest.mark.parametrize("name", FORMATS)
@given(CUTS)
def test_any_split_gives_every_frame(name, cuts):
    frames = frames_of(FORMATS[name])
    found, finder = find(FORMATS[name], split(frames.tobytes(), cuts))
    assert (b"".join(found), finder.discarded_bytes) == (frames.tobytes(), 0)


@pytest.mark.parametrize("name", FORMATS)
@given(EDITS, CUTS)
def test_any_corruption_is_survived_and_a_checksum_passes_none(name, edits, cuts):
    frame_format = FORMATS[name]
    frames, tail = frames_of(frame_format), frames_of(frame_format, 300, 320)
    data = corrupt(frames.tobytes(), edits) + tail.tobytes()
    found, finder = find(frame_format, split(data, cuts))
    assert b"".join(found).endswith(tail[2:].tobytes())
    assert len(found) * frame_format.frame_bytes + finder.discarded_bytes == len(data)
    assert found == find(frame_format, [data])[0]
    if frame_format.checksum:
        assert set(found) <= {frame.tobytes() for frame in [*frames, *tail]}


def test_sync_and_trailer_bytes_in_the_data_do_not_mislead():
    cyton = FORMATS["cyton"]
    frames = FrameCodec(cyton).encode(0, np.full((8, 40), 0xC0A005 - (1 << 24)))
    assert find(cyton, [frames.tobytes()[2:]])[0] == [frame.tobytes() for frame in frames[1:]]


def test_a_flipped_counter_costs_one_frame_and_not_a_whole_turn():
    frames = frames_of(FORMATS["cyton"]).copy()
    frames[20, 1] ^= 0x40
    found, finder = find(FORMATS["cyton"], [frames.tobytes()])
    assert (found, finder.corrupt_frames) == ([frame.tobytes() for frame in np.delete(frames, 20, axis=0)], 1)


def test_frames_that_fit_at_two_places_are_not_guessed_at():
    one_byte_sync = BARE.model_copy(update={"sync": "ff"})
    found, finder = find(one_byte_sync, [FrameCodec(one_byte_sync).encode(0, np.full((3, 40), 511)).tobytes()])
    assert (found, finder.ambiguous) == ([], True)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format_version = 1", "format_version = 2", "format_version 2.*Upgrade"),
        ("frame_bytes = 11", "frame_bytes = 10", "11 are needed to hold the checksum"),
        ("frame_bytes = 11", "frame_bytes = 99999999", "frame_bytes.*4096"),
        ("offset = 3", "offset = 2", "overlap"),
        ('sync = "FF FE"', 'sync = "FFF"', "hexadecimal"),
        ("bits = 10", "bits = 17", "do not fit"),
        ("zero_count", "zero_cont", "did you mean zero_count"),
        ("crc16-ccitt", "md5", "choose from sum8"),
        ('"V2"]', '"I"]', "3 different names"),
        ("4.8828125", "1e308", "values.scale_uv"),
        ("scale_uv = 4.8828125", "", "values.scale_uv.*required"),
    ],
)
def test_a_bad_frame_file_names_itself_and_the_cause(tmp_path, old, new, cause):
    path = tmp_path / "mine.toml"
    path.write_text((EXAMPLE_FRAMES / "ten-bit.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=f"mine.toml.*{cause}"):
        load_frame_format(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_frame_file_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_text((EXAMPLE_FRAMES / "ten-bit.toml").read_text(), encoding=encoding, newline="\r\n")
    assert load_frame_format(path) == TEN_BIT


@pytest.mark.parametrize("name", ["ads1299.toml", "ten-bit.toml"])
def test_a_damaged_frame_file_gives_a_working_codec_or_a_refusal(tmp_path, name):
    def read():
        codec = FrameCodec(load_frame_format(path))
        assert codec.sound(codec.encode(0, np.zeros((codec.format.n_channels, 2), np.int32))).all()

    (path := tmp_path / name).write_bytes((EXAMPLE_FRAMES / name).read_bytes())
    assert_read_or_refused(path, read)
