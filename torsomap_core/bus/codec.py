"""The wire format: a topic, then one msgpack map that holds the envelope and the frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgpack

from torsomap_core.bus.records import from_plain, to_plain
from torsomap_core.errors import FrameError
from torsomap_core.frames import (
    beats,
    components,
    heart,
    maps,
    micropotentials,
    recurrence,
    saecg,
    status,
    stream,
    whole_run,
)

WIRE_VERSION = 1
MAX_MESSAGE_BYTES = 128 * 2**20
MAX_ITEMS = 4096  # in any one list or map

# The closing slash keeps ZeroMQ's prefix matching from taking beat_result for beat.
TOPICS: dict[type, bytes] = {
    stream.StreamInfo: b"stream/",
    stream.Gap: b"gap/",
    stream.Marker: b"marker/",
    beats.Samples: b"samples/",
    beats.LeadReport: b"leads/",
    beats.Beat: b"beat/",
    beats.Cycle: b"cycle/",
    beats.Average: b"average/",
    micropotentials.BeatResult: b"beat_result/",
    components.Components: b"components/",
    recurrence.Burden: b"burden/",
    saecg.Saecg: b"saecg/",
    recurrence.Recurrences: b"recurrences/",
    maps.CycleMaps: b"cycle_maps/",
    whole_run.RunAverage: b"run_average/",
    whole_run.RunMaps: b"run_maps/",
    maps.DipoleTracks: b"dipoles/",
    heart.HeartGeometry: b"heart_geometry/",
    heart.Observability: b"observability/",
    heart.HeartResult: b"heart_result/",
    status.AcquisitionStatus: b"acquisition_status/",
    status.ProcessingStatus: b"processing_status/",
    status.SimulatorStatus: b"simulator_status/",
    status.Incident: b"incident/",
    status.Command: b"command/",
    status.Reply: b"reply/",
}
# Each of these matters. The other frames are states, of which only the latest does.
EVENTS = (
    beats.Samples,
    stream.Gap,
    stream.Marker,
    beats.Beat,
    beats.Cycle,
    micropotentials.BeatResult,
    status.Incident,
)
_FRAME_TYPES = {topic: frame_type for frame_type, topic in TOPICS.items()}


@dataclass(frozen=True, eq=False)
class Message:
    """A frame in its envelope.

    ``run_id`` names one opening of a source; results carry the id of the run they came from. ``sequence`` counts the
    frames of one type from one ``sender``, a process. ``read_time_s`` is the Unix time at which the block behind the
    frame (for a beat and its result, its QRS offset) was read from the device, where there is such a block.
    """

    frame: Any
    run_id: str = ""
    sequence: int = 0
    read_time_s: float | None = None
    sender: str = ""


@dataclass(frozen=True)
class _Envelope:
    run_id: str
    sequence: int
    read_time_s: float | None
    sender: str


def encode(message: Message) -> list[bytes]:
    envelope = _Envelope(message.run_id, message.sequence, message.read_time_s, message.sender)
    body = msgpack.packb({"version": WIRE_VERSION, **vars(envelope), "frame": to_plain(message.frame)})
    _require_size(len(body))
    return [TOPICS[type(message.frame)], body]


def decode(parts: Sequence[bytes]) -> Message:
    """Raises ``FrameError``, and nothing else, for whatever is not a sound message of this version."""
    if len(parts) != 2:
        raise FrameError(f"a message has a topic and a body; this one has {len(parts)} parts")
    topic, body = parts
    _require_size(len(body))
    try:
        plain = msgpack.unpackb(body, max_array_len=MAX_ITEMS, max_map_len=MAX_ITEMS, max_ext_len=0)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise FrameError(f"the body is not sound msgpack ({error or type(error).__name__})") from None
    if not isinstance(plain, dict) or type(plain.get("version")) is not int:
        raise FrameError("the body has no format version")
    if plain["version"] != WIRE_VERSION:
        raise FrameError(
            f"the frame has format version {plain['version']} and this torsomap reads version {WIRE_VERSION}; "
            "run the same release on every node"
        )
    if topic not in _FRAME_TYPES:
        raise FrameError(f"unknown topic {topic[:40]!r}")
    envelope = from_plain(_Envelope, plain)
    return Message(from_plain(_FRAME_TYPES[topic], plain.get("frame")), **vars(envelope))


def _require_size(n_bytes: int) -> None:
    if n_bytes > MAX_MESSAGE_BYTES:
        raise FrameError(f"a message of {n_bytes} bytes is over the limit of {MAX_MESSAGE_BYTES}")
