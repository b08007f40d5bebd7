"""Processing as one stage, for live runs and files alike: conditioned frames in, results out."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name
from typing import Any

from processing.doubts.bandwidth import allow_for_low_pass
from processing.doubts.withholding import withheld_methods
from processing.faults import LASTING, Faults
from processing.heavy import Job, heavy_analyses
from processing.maps.reference import ReferenceBeat
from processing.maps.stage import MapAnalysis
from processing.micropotentials.stage import Micropotentials
from torsomap_core import measures
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.beats import Average, Beat, Cycle
from torsomap_core.frames.components import Components
from torsomap_core.frames.micropotentials import BeatResult, LatePotential, Verdict
from torsomap_core.frames.status import Command, Incident
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.frames.whole_run import RunAverage, RunMaps
from torsomap_core.latest_averages import LatestAverages
from torsomap_core.settings.settings import Settings
from torsomap_core.shapes import Shapes
from torsomap_core.unjudged import unjudged_result

_RECENT_BEATS = 100  # from which the late potential that goes with the final average is chosen
_RECENT_CYCLES = 60  # that a user may still choose as the reference
_AVERAGE_SLACK_BEATS = 5  # by which the average that a user sees may be behind the one that is taken
_RENEWAL_BEATS = 30  # between new starts while a fault lasts; each costs as much as that many beats
_PARTS = {
    "beat": "The late-potential analysis",
    "learning": "The averaging of beats",
    "maps": "Mapping",
    "final": "Making the final results",
}


class ProcessingStage:
    """With ``running_results``, the maps, components, burden and averaged ECG are given as they change, for a page to
    show; without, only by ``finish``. ``latest_job`` is the last beat, as the heavy analyses take it.
    """

    def __init__(self, info: StreamInfo, settings: Settings, *, running_results: bool) -> None:
        self.latest_job: Job | None = None
        self._info, self._settings, self._running_results = info, settings, running_results
        self._micropotentials = Micropotentials(info, settings.micropotentials)
        self._maps = MapAnalysis(info, settings.maps)
        self._measures = {each.name: resolve_name(each.computed_by) for each in measures.MEASURES if each.computed_by}
        parts = _PARTS | {name: f"The measure {name}" for name in self._measures}
        self._faults = {part: Faults(words, lasting=1 if part == "final" else LASTING) for part, words in parts.items()}
        self._renewable_from = 0
        self._latest = (0, 0)  # the last beat's index and first sample
        self._shapes = Shapes()
        self._averages = LatestAverages()
        self._run_average: Average | None = None
        self._cycles: deque[Cycle] = deque(maxlen=_RECENT_CYCLES)
        self._late: deque[LatePotential] = deque(maxlen=_RECENT_BEATS)  # of the dominant family's judged beats
        self._components: Components | None = None
        self._heavy_unavailable: dict[str, str] = {}

    @property
    def unavailable(self) -> dict[str, str]:
        """Why a method cannot run, under its name."""
        return self._micropotentials.unavailable | self._maps.unavailable | self._heavy_unavailable | self._withheld

    @property
    def alarm(self) -> str:
        """What is failing now, with an internal error."""
        return " ".join(faults.alarm for faults in self._faults.values() if faults.alarm)

    @property
    def failures(self) -> tuple[str, ...]:
        """The parts of the analysis that are lost to internal errors."""
        return tuple(faults.failure for faults in self._faults.values() if faults.failure)

    @property
    def _withheld(self) -> dict[str, str]:
        return withheld_methods(self._micropotentials.doubts.standing)

    def push(self, frame: object) -> Iterator[Any]:
        """The results of any frame of the stream, each as soon as it is made. Run it to its end."""
        reset_sample = self._averages.reset_sample
        self._averages.add(frame)
        if self._averages.reset_sample != reset_sample:  # by a marker or, if that was lost, by a later frame
            self._micropotentials.reset_average()
        match frame:
            case Beat():
                yield from self._take_beat(frame)
            case Cycle() | Average() if self._running_results:
                if isinstance(frame, Cycle):
                    self._cycles.append(frame)
                yield from self._mapped(frame)
            case RunAverage():
                self._run_average = frame.average
                yield from (RunMaps(frame.first_sample, maps) for maps in self._mapped(frame.average))
        yield from self._incidents()

    def finish(self, *, heavy: bool = False) -> Iterator[Any]:
        """The final results; with ``heavy``, the dominant average's heart map and dipoles too."""
        yield from map(self._noted, self._faults["final"].attempt(self._micropotentials.finish, *self._latest) or ())
        if not self._running_results:
            for average in self._averages.by_family.values():
                yield from self._mapped(average)
        yield from self._incidents()
        whole = self._run_average or self._averages.dominant
        if heavy and whole is not None and "heart" not in self._withheld:
            job = Job(whole, self._typical_late(), self._components)
            for name, prepare in heavy_analyses(self._info, self._settings).items():
                try:
                    yield from prepare()(job)
                except UnavailableError as error:
                    self._heavy_unavailable[name] = str(error)

    def set_reference(self, command: Command) -> ReferenceBeat:
        """Compare later cycles with the recent beat, or the average, that ``command`` names."""
        chosen: Cycle | Average | None
        if command.text == "average":
            chosen, why_not = self._averages.dominant, "There is no average yet."
            if chosen is not None and 0 < command.number < chosen.index - _AVERAGE_SLACK_BEATS:
                raise InputError(f"The average at beat {command.number} is gone. Choose a beat, or the live average.")
        else:
            chosen = next((cycle for cycle in self._cycles if cycle.index == command.number), None)
            why_not = f"Beat {command.number} is not among the last {_RECENT_CYCLES}. Choose a later one."
        if chosen is None:
            raise InputError(why_not)
        self._maps.set_reference(chosen)
        return ReferenceBeat.from_cycle(self._info, chosen)

    def _take_beat(self, beat: Beat) -> Iterator[Any]:
        if self._shapes.is_new(beat):  # also when the beat that said so was lost or skipped
            beat = replace(beat, new_family=True)
            if beat.family == 0:
                self._late.clear()
        self.latest_job, self._latest = None, (beat.index, beat.first_sample)
        judged = self._faults["beat"].attempt(lambda: self._micropotentials.push(beat), beat.index, beat.first_sample)
        judged = judged and allow_for_low_pass(judged, beat.low_pass_hz, self._settings.micropotentials)
        result = self._measured(beat, judged or self._unjudged(beat))
        yield result
        if result.family == 0 and result.late.verdict is not Verdict.INDETERMINATE:
            self._late.append(result.late)
        if judged is not None:
            follow_up = partial(self._micropotentials.follow_up, beat, result, publish=self._running_results)
            yield from map(
                self._noted, self._faults["learning"].attempt(follow_up, beat.index, beat.first_sample) or ()
            )
            job = Job(beat, result.late, self._components, self._averages.by_family.get(beat.family))
            self.latest_job = None if "heart" in self._withheld else job
        n_in_a_row = self._faults["beat" if judged is None else "learning"].n_in_a_row
        if n_in_a_row >= LASTING and beat.index >= self._renewable_from:  # what it has learned may be what is wrong
            self._renewable_from = beat.index + _RENEWAL_BEATS
            self._micropotentials = Micropotentials(self._info, self._settings.micropotentials)

    def _unjudged(self, beat: Beat) -> BeatResult:
        return unjudged_result(beat, self._info.rate_hz, f"not judged: {self._faults['beat'].cause}")

    def _measured(self, beat: Beat, result: BeatResult) -> BeatResult:
        values = {
            name: self._faults[name].attempt(partial(compute, self._info, beat, result), beat.index, beat.first_sample)
            for name, compute in self._measures.items()
        }
        known = {name: float(value) for name, value in values.items() if value is not None}
        return replace(result, measures=result.measures | known) if known else result

    def _mapped(self, cycle: Cycle | Average) -> Iterator[Any]:
        if maps := self._faults["maps"].attempt(lambda: self._maps.push(cycle), cycle.index, cycle.first_sample):
            yield maps

    def _incidents(self) -> list[Incident]:
        return [incident for faults in self._faults.values() for incident in faults.take_incidents()]

    def _noted(self, frame: Any) -> Any:
        if isinstance(frame, Components):
            self._components = frame
        return frame

    def _typical_late(self) -> LatePotential | None:
        """The clearest recent one, if they are common enough to belong with the average: one alone may be chance."""
        present = [late for late in self._late if late.verdict is Verdict.PRESENT]
        if len(present) < max(self._settings.micropotentials.burden_alarm_share * len(self._late), 2):
            return None
        return max(present, key=lambda late: late.score or 0)
