"""How the nodes are doing, and the commands they take."""

from dataclasses import dataclass
from enum import StrEnum

STATUS_PERIOD_S = 0.25
NOTICE_S = 15.0  # for which a restarted node's alarm says so


@dataclass(frozen=True)
class LinkHealth:
    """A source's own account since it was opened.

    Parameters
    ----------
    connected, message
        Whether samples come; why not, or what is wrong with them.
    corrupt_frames, discarded_bytes, reconnects
        How many so far.
    """

    connected: bool = True
    corrupt_frames: int = 0
    discarded_bytes: int = 0
    reconnects: int = 0
    message: str = ""


@dataclass(frozen=True)
class RecorderStatus:
    """``n_samples`` counts what has reached the file. ``alarm`` says why recording failed or is held up."""

    recording: bool = False
    path: str = ""
    n_samples: int = 0
    alarm: str = ""


@dataclass(frozen=True)
class AcquisitionStatus:
    """Sent four times a second, with or without data.

    Parameters
    ----------
    first_sample
        The next sample expected.
    n_beats
        Found so far.
    lost_samples, loss_estimated
        How many never arrived, and whether that is an estimate.
    link, recorder
        The source's health; the recorder's ``recording``, ``path``, ``n_samples`` and ``alarm``.
    ended
        This is the last.
    unanalysed_samples
        Read and recorded, but passed over because conditioning was far behind or had failed.
    alarm
        What is wrong with the node now.
    failures
        What the run has lost of its recording or analysis.
    """

    first_sample: int
    n_beats: int
    lost_samples: int
    loss_estimated: bool
    link: LinkHealth
    recorder: RecorderStatus
    ended: bool = False
    unanalysed_samples: int = 0
    alarm: str = ""
    failures: tuple[str, ...] = ()


@dataclass(frozen=True)
class ProcessingStatus:
    """Sent four times a second.

    Parameters
    ----------
    first_sample, n_beats
        How far it has come.
    skipped_beats, heavy_skipped_beats
        Beats that got no result at all; beats that got no heart map or no dipoles.
    unavailable
        Why a method cannot run, under its name: late, late_site, residue, saecg, twelve_lead, vcg, non_dipolar_content,
        departure, heart or dipoles.
    ended, alarm, failures
        As in ``AcquisitionStatus``.
    hears_acquisition
        Whether that node's frames arrive.
    reference_path
        Where the reference beat that a user has set was saved.
    """

    first_sample: int
    n_beats: int
    skipped_beats: int
    heavy_skipped_beats: int
    unavailable: dict[str, str]
    ended: bool = False
    hears_acquisition: bool = True
    reference_path: str = ""
    alarm: str = ""
    failures: tuple[str, ...] = ()


@dataclass(frozen=True)
class Incident:
    """A part of torsomap failed, froze or was restarted.

    Parameters
    ----------
    first_sample
        About when.
    text
        What happened.
    """

    first_sample: int
    text: str


@dataclass(frozen=True)
class SimulatorStatus:
    """The demo's switches: late_potential, ectopy, noise and loose_lead."""

    switches: dict[str, bool]


class Action(StrEnum):
    START_RECORDING = "start_recording"
    STOP_RECORDING = "stop_recording"
    ADD_MARKER = "add_marker"  # text
    EXCLUDE_LEAD = "exclude_lead"  # text is the label
    INCLUDE_LEAD = "include_lead"
    RESET_AVERAGE = "reset_average"
    SET_REFERENCE = "set_reference"  # to processing: number is a recent beat's index, or text is "average"
    SWITCH_ON = "switch_on"  # to the simulator: text is the switch
    SWITCH_OFF = "switch_off"
    REWIRE = "rewire"  # text is the whole repair, a step on each line; empty undoes it


@dataclass(frozen=True)
class Command:
    """An order to a node.

    Parameters
    ----------
    action
        What to do.
    text
        The marker, label, switch or repair; or ``average``, to set that as the reference.
    number
        The recent beat to set as the reference.
    """

    action: Action
    text: str = ""
    number: int = 0


@dataclass(frozen=True)
class Reply:
    """A node's answer to a ``Command``.

    Parameters
    ----------
    ok
        Whether it was done.
    message
        What was done, or why not.
    """

    ok: bool
    message: str = ""
