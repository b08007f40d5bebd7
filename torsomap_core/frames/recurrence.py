"""Late potentials over many beats: how many beats have one, and which of them recur."""

from dataclasses import dataclass
from enum import StrEnum

from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import LateForm


class LatePattern(StrEnum):
    STEADY = "steady"
    INTERMITTENT = "intermittent"
    ALTERNATING = "2:1"
    WENCKEBACH = "wenckebach"  # its delay grows from beat to beat until it drops out


@dataclass(frozen=True)
class FamilyBurden:
    family: int
    n_beats: int
    n_judged: int
    n_present: int


@dataclass(frozen=True)
class Burden:
    """How many of the recent beats have a late potential.

    Parameters
    ----------
    first_sample, window_s
        The moment, and how far back it counts.
    share
        Of the judged beats; None when none was judged.
    families
        Each one's ``family``, ``n_beats``, ``n_judged`` and ``n_present``.
    alarm_share, alarm
        The share that raises the alarm, and whether it stands.
    event
        Empty, except on the frame at which the alarm starts or ends.
    """

    first_sample: int
    window_s: float
    share: float | None
    families: tuple[FamilyBurden, ...]
    alarm_share: float
    alarm: bool
    event: str = ""


@dataclass(frozen=True, eq=False)
class RecurringLate:
    """A late potential that has been seen in several beats. Times in ms count from the QRS onset.

    Parameters
    ----------
    number, family
        Its own number, and the family of its beats.
    form, pattern
        Where it lies, and how it comes and goes.
    behaviour, rr_relation
        That pattern, and its relation to the RR interval before, as sentences.
    n_beats, n_judged
        The beats with it, of those judged in its family since it was first seen.
    first_s, last_s
        When it was first and last seen.
    amplitude_uv, end_ms
        As in ``LatePotential``.
    start_ms, waveform_uv
        Its average over those beats on the strongest lead, at the stream's rate, from that time.
    waveform_noise_uv
        The noise left in that average.
    map_uv
        ``(n_leads,)``, signed, NaN on bad leads.
    delays_ms, rr_ms
        ``(n,)`` for the latest judged beats: how much later than its earliest it came, or NaN where it did not; and
        their intervals.
    site_mm, site_radius_mm, site_name
        As in ``LatePotential``.
    """

    number: int
    family: int
    form: LateForm
    pattern: LatePattern
    behaviour: str
    rr_relation: str
    n_beats: int
    n_judged: int
    first_s: float
    last_s: float
    amplitude_uv: float
    end_ms: float
    start_ms: float
    waveform_uv: Floats
    waveform_noise_uv: float
    map_uv: Floats
    delays_ms: Floats
    rr_ms: Floats
    site_mm: Floats | None = None
    site_radius_mm: float | None = None
    site_name: str = ""


@dataclass(frozen=True, eq=False)
class Recurrences:
    """The late potentials that have recurred in a run.

    Parameters
    ----------
    first_sample
        Up to this moment.
    potentials
        The most frequent first.
    """

    first_sample: int
    potentials: tuple[RecurringLate, ...]
