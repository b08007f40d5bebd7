"""Reasons to distrust the input, and the results that each of them spoils."""

from dataclasses import dataclass
from enum import StrEnum


class DoubtKind(StrEnum):
    NOTCH = "notch"
    LOW_PASS = "low_pass"
    HUM = "hum"
    WIRING = "wiring"
    AXES = "axes"
    RATE = "rate"
    GAIN = "gain"
    CHANNELS = "channels"


class Finding(StrEnum):
    """What a doubt can withhold."""

    BEAT_PRESENT = "beat_present"  # a beat's verdict that it has a late potential
    BEAT_ABSENT = "beat_absent"  # and that it has none, with the size that would have shown
    BEAT_FIGURES = "beat_figures"  # a beat's filtered QRS, LAS40 and RMS40
    AVERAGE = "average"  # the averaged ECG's verdict and figures
    SITE = "site"  # the late potential's site
    HEART = "heart"  # heart maps and dipoles


@dataclass(frozen=True)
class Doubt:
    """One reason to distrust the input.

    Parameters
    ----------
    kind
        The family of causes.
    title
        The cause in a few words, without a capital or a full stop. It also identifies the doubt, so it stays the
        same for as long as the cause does.
    text
        The cause and the remedy, in sentences.
    leads
        The labels of the leads concerned; empty if it concerns them all.
    withholds
        The results that are not given while it stands. With none, it only qualifies them.
    repair
        The option that mends it, as typed on a command line; empty if none does.
    """

    kind: DoubtKind
    title: str
    text: str
    leads: tuple[str, ...] = ()
    withholds: tuple[Finding, ...] = ()
    repair: str = ""


@dataclass(frozen=True)
class StatedFilters:
    """The filters that a header says the leads have been through.

    Parameters
    ----------
    low_pass_hz
        The lowest of any lead.
    notches_hz
        The notches' frequencies.
    """

    low_pass_hz: float | None = None
    notches_hz: tuple[float, ...] = ()
