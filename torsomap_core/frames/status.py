"""How the nodes are doing, and the commands they take."""

from dataclasses import dataclass
from enum import StrEnum

STATUS_PERIOD_S = 0.25
NOTICE_S = 15.0  # for which a restarted node's alarm says so


@dataclass(frozen=True)
class LinkHealth:
    """A source's own account since it was opened. ``message`` says why it is not ``connected``."""

    connected: bool = True
    corrupt_frames: int = 0
    discarded_bytes: int = 0
    reconnects: int = 0
    message: str = ""


@dataclass(frozen=True)
class RecorderStatus:
    """``n_samples`` counts what has reached the file. ``alarm`` says why recording failed; empty when it has not."""

    recording: bool = False
    path: str = ""
    n_samples: int = 0
    alarm: str = ""


@dataclass(frozen=True)
class AcquisitionStatus:
    """Sent four times a second, with or without data. ``first_sample`` is the next sample expected.

    ``unanalysed_samples`` were read and recorded, but passed over because conditioning was far behind or had failed.
    ``alarm`` says what is wrong with the node now; ``failures``, what the run has lost of its recording or analysis.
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

    ``skipped_beats`` got no result at all; ``heavy_skipped_beats`` got no heart map or no dipoles. ``unavailable`` says
    why a method cannot run, under its name: late, late_site, residue, saecg, twelve_lead, vcg, non_dipolar_content,
    departure, heart or dipoles. ``reference_path`` is where the reference beat that a user has set was saved.
    """

    first_sample: int
    n_beats: int
    skipped_beats: int
    heavy_skipped_beats: int
    unavailable: dict[str, str]
    ended: bool = False
    hears_acquisition: bool = True
    reference_path: str = ""
    alarm: str = ""  # as in ``AcquisitionStatus``
    failures: tuple[str, ...] = ()


@dataclass(frozen=True)
class Incident:
    """A part of torsomap failed, froze or was restarted at about this sample."""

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
    action: Action
    text: str = ""
    number: int = 0


@dataclass(frozen=True)
class Reply:
    ok: bool
    message: str = ""
