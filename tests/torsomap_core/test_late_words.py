"""Every signal average is kept, and single beats are set beside the one that stands for the run."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

from torsomap.frames import LateForm, LatePattern, RecurringLate, Saecg, Verdict
from torsomap_core.late_words import SingleBeats, why_they_differ
from torsomap_core.signal_averages import SignalAverages

PRESENT = Saecg(0, Verdict.PRESENT, "3 of 3 criteria met", 168, "Frank", 40, start_s=1, stop_s=100)
ABSENT = replace(PRESENT, verdict=Verdict.ABSENT)
WIDE = replace(PRESENT, verdict=Verdict.INDETERMINATE, reason="the criteria do not apply to a wide QRS (134 ms)")
BRIEF = replace(WIDE, reason="too few beats: 2 of at least 20", n_beats=2, number=1, start_s=101, stop_s=102)
TAIL = RecurringLate(
    1, 0, LateForm.TAIL, LatePattern.INTERMITTENT, "", "", 40, 100, 5, 99, 9, 130, 50, *[np.ones(1)] * 5
)


def averages(*frames):
    return reduce(SignalAverages.with_frame, frames, SignalAverages())


@pytest.mark.parametrize("long", [PRESENT, WIDE])
@pytest.mark.parametrize("end_is_heard", [True, False])
def test_a_late_reset_leaves_the_long_average_as_the_headline(long, end_is_heard):
    kept = averages(replace(long, n_beats=100), long, *[replace(long, ended=True)] * end_is_heard, BRIEF)
    assert [each.n_beats for each in kept.all] == [168, 2]
    assert (kept.headline.n_beats, kept.current) == (168, BRIEF)


def test_the_latest_verdict_stands_a_restart_loses_nothing_and_a_false_start_is_not_kept():
    blank = replace(BRIEF, n_beats=0, number=0, start_s=None)
    after_restart = replace(ABSENT, n_beats=30, start_s=110)
    kept = averages(blank, replace(BRIEF, number=0), PRESENT, blank, after_restart)
    assert (kept.all, kept.headline) == ((PRESENT, after_restart), after_restart)


@pytest.mark.parametrize(
    ("n_present", "recurring", "saecg", "this_beat", "words"),
    [
        (1, None, replace(PRESENT, borderline=True), Verdict.ABSENT, "only borderline"),
        (1, None, PRESENT, Verdict.ABSENT, "too faint for single beats"),
        (1, None, replace(PRESENT, stop_s=20), None, "beats up to 20 s"),
        (1, None, ABSENT, Verdict.PRESENT, "false alarm"),
        (40, TAIL, ABSENT, None, "diluted"),
        (4, TAIL, ABSENT, None, "diluted"),
        (40, TAIL, PRESENT, Verdict.ABSENT, "some beats only"),
        (40, replace(TAIL, form=LateForm.INSIDE), ABSENT, None, "inside the QRS"),
        (10, replace(TAIL, family=2), ABSENT, None, "another shape"),
        (20, replace(TAIL, first_s=80), ABSENT, None, "began after"),
        (95, replace(TAIL, pattern=LatePattern.STEADY), ABSENT, None, "does not meet the criteria"),
        (95, None, WIDE, None, "do not apply to a wide QRS."),
        (95, None, replace(WIDE, reason="too noisy: 0.9 uV, over the criteria's 0.7 uV"), None, ": too noisy."),
        (95, None, PRESENT, Verdict.ABSENT, "not this one"),
        (95, None, PRESENT, Verdict.PRESENT, ""),
        (4, None, ABSENT, Verdict.ABSENT, ""),
        (0, None, None, Verdict.ABSENT, ""),
    ],
)
def test_one_sentence_says_why_the_findings_differ(n_present, recurring, saecg, this_beat, words):
    said = why_they_differ(SingleBeats(n_present, 100, 0, 100, recurring), saecg, this_beat)
    assert words in said and said.count(". ") == 0 and bool(said) == bool(words)
