"""What a figure is drawn from, and which figures and files there are."""

from collections.abc import Mapping
from dataclasses import dataclass
from textwrap import fill
from typing import Any

from torsomap_core.frames.beats import Average, Cycle
from torsomap_core.frames.heart import HeartGeometry, HeartResult
from torsomap_core.frames.maps import CycleMaps
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.recurrence import RecurringLate
from torsomap_core.frames.saecg import Saecg
from torsomap_core.frames.stream import StreamInfo

KINDS = {
    "beat": "all leads, with the beat's late-potential estimate",
    "map": "potential maps through the QRS; a movie for .gif",
    "integrals": "the P, QRS, ST and QRST integral maps",
    "twelve-lead": "the standard leads on an ECG grid",
    "late": "a beat's filtered QRS over the average's, its late-potential waveform and its map",
    "recurring": "each recurring late potential's average, map and delays",
    "saecg": "the signal-averaged ECG",
    "heart": "potentials, activation and recovery on the heart",
    "trend": "every beat's late-potential amplitude and verdict, and the heart rate",
}
KINDS_OF_THE_RUN = ("recurring", "saecg", "trend")
MEDIA_TYPES = {".svg": "image/svg+xml", ".pdf": "application/pdf", ".png": "image/png", ".gif": "image/gif"}
_TITLE_CHARACTERS = 64  # across the narrowest figure


@dataclass(frozen=True, eq=False)
class Exhibit:
    """The frames of one beat or average. A figure that needs one that is None raises ``UnavailableError``.

    ``times_ms`` are the instants to map, from the QRS onset; without them, twelve are spread over the QRS.
    ``beats`` holds the columns of ``beats.csv``, and ``doubts`` the titles of the run's doubts.
    """

    info: StreamInfo
    cycle: Cycle | Average | None = None
    maps: CycleMaps | None = None
    result: BeatResult | None = None
    saecg: Saecg | None = None
    geometry: HeartGeometry | None = None
    heart: HeartResult | None = None
    times_ms: tuple[float, ...] = ()
    beats: Mapping[str, Any] | None = None
    recurring: tuple[RecurringLate, ...] = ()
    doubts: tuple[str, ...] = ()

    def with_doubts(self, title: str) -> str:
        """A figure travels without its report, so it names the doubts of the run and of its beat itself."""
        own = (*self.info.doubts, *(self.result.doubts if self.result else ()))
        titles = "; ".join(dict.fromkeys([*self.doubts, *(doubt.title for doubt in own)]))
        return f"{title}\n{fill(f'In doubt: {titles}', _TITLE_CHARACTERS)}".strip() if titles else title

    @property
    def title(self) -> str:
        """Which beat this is. It names no subject and no file, so that a figure can be published as it is."""
        if self.result is not None:
            name = f"Beat {self.result.index} at {self.result.time_s:.1f} s"
        elif isinstance(self.cycle, Average):
            name = f"Average of {self.cycle.n_beats} beats" + f", family {self.cycle.family}" * (self.cycle.family > 0)
        else:
            name = "" if self.cycle is None else f"Beat {self.cycle.index}"
        return name + " (simulated)" * self.info.simulated
