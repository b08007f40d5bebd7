"""Processing as one stage, for live runs and files alike: conditioned frames in, results out."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

from processing.doubts.withholding import withheld_methods
from processing.heavy import Job, heavy_analyses
from processing.maps.reference import ReferenceBeat
from processing.maps.stage import MapAnalysis
from processing.micropotentials.stage import Micropotentials
from torsomap_core import measures
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.beats import Average, Beat, Cycle
from torsomap_core.frames.micropotentials import BeatResult, Components, LatePotential, Verdict
from torsomap_core.frames.status import Command
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.latest_averages import LatestAverages
from torsomap_core.settings.settings import Settings
from torsomap_core.shapes import Shapes

_RECENT_BEATS = 100  # from which the late potential that goes with the final average is chosen
_RECENT_CYCLES = 60  # that a user may still choose as the reference
_AVERAGE_SLACK_BEATS = 5  # by which the average that a user sees may be behind the one that is taken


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
        self._shapes = Shapes()
        self._averages = LatestAverages()
        self._cycles: deque[Cycle] = deque(maxlen=_RECENT_CYCLES)
        self._late: deque[LatePotential] = deque(maxlen=_RECENT_BEATS)  # of the dominant family's judged beats
        self._components: Components | None = None
        self._heavy_unavailable: dict[str, str] = {}

    @property
    def unavailable(self) -> dict[str, str]:
        """Why a method cannot run, under its name."""
        return self._micropotentials.unavailable | self._maps.unavailable | self._heavy_unavailable | self._withheld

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
                yield self._maps.push(frame)

    def finish(self, *, heavy: bool = False) -> Iterator[Any]:
        """The final results; with ``heavy``, the dominant average's heart map and dipoles too."""
        for frame in self._micropotentials.finish():
            yield self._noted(frame)
        if not self._running_results:
            yield from map(self._maps.push, self._averages.by_family.values())
        if heavy and self._averages.dominant is not None and "heart" not in self._withheld:
            job = Job(self._averages.dominant, self._typical_late(), self._components)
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
        result = self._measured(beat, self._micropotentials.push(beat))
        yield result
        if result.family == 0 and result.late.verdict is not Verdict.INDETERMINATE:
            self._late.append(result.late)
        yield from map(self._noted, self._micropotentials.follow_up(beat, result, publish=self._running_results))
        self.latest_job = None if "heart" in self._withheld else Job(beat, result.late, self._components)

    def _measured(self, beat: Beat, result: BeatResult) -> BeatResult:
        values = {name: compute(self._info, beat, result) for name, compute in self._measures.items()}
        known = {name: float(value) for name, value in values.items() if value is not None}
        return replace(result, measures=result.measures | known) if known else result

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
