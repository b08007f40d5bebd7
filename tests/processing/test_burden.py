from processing.micropotentials.burden import BurdenTracker
from tests.late_support import Monitor, Patient
from torsomap_core.frames.beats import BeatKind
from torsomap_core.frames.micropotentials import BeatResult, LatePotential, Verdict
from torsomap_core.frames.recurrence import Burden, FamilyBurden
from torsomap_core.settings.micropotentials import MicropotentialSettings

VERDICTS = {"p": Verdict.PRESENT, "a": Verdict.ABSENT, "i": Verdict.INDETERMINATE}


def burdens(letters):
    """One beat a second; a capital is a beat of family 1."""
    tracker = BurdenTracker(MicropotentialSettings(burden_window_s=10, burden_hold_s=12, burden_alarm_share=0.5))
    return [
        tracker.push(
            BeatResult(
                at, at, at, at, at, None, int(letter.isupper()), BeatKind.NORMAL,
                LatePotential(VERDICTS[letter.lower()], ""), None,
            )
        )
        for at, letter in enumerate(letters)
    ]  # fmt: skip


def test_the_share_counts_recent_judged_beats_by_family():
    burden = burdens("ppppp" + "aaaiiiPPAI")[-1]
    assert burden.share == 2 / 6
    assert burden.families == (FamilyBurden(0, 6, 3, 0), FamilyBurden(1, 4, 3, 2))
    assert burdens("p" + "i" * 10)[-1].share is None


def test_an_event_needs_the_burden_to_stay():
    assert not any(burden.event for burden in burdens("a" * 10 + "p" * 8 + "a" * 30))
    run = burdens("a" * 10 + "p" * 30 + "a" * 30)
    assert [(burden.first_sample, burden.alarm) for burden in run if burden.event] == [(27, True), (56, False)]


def test_noise_does_not_end_an_alarm():
    assert burdens("p" * 30 + "i" * 60)[-1].alarm


def test_an_event_is_given_once_even_when_nothing_is_published():
    monitor = Monitor(Patient("frank"), burden_hold_s=2)
    while not monitor.frames and monitor.patient.n_beats < 30:
        monitor.run(1, 40)
    assert [frame.alarm for frame in monitor.frames] == [True]
    assert (monitor.final(Burden).alarm, monitor.final(Burden).event) == (True, "")
