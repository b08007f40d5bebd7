"""Every electrode on the torso, by state."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from dashboard.figures.display import Display
from dashboard.figures.maps import SurfacePanel
from dashboard.figures.panel import Caption, shortened
from dashboard.figures.surfaces import Surface
from torsomap_core.arrays import Flags
from torsomap_core.frames.beats import LeadState

STATE_MARKERS = {
    LeadState.GOOD: "circle",
    LeadState.NOISY: "triangle",
    LeadState.MAINS: "triangle",
    LeadState.EXCLUDED: "circle_x",
}
ROOM_FOR_MARK = 0.03  # of the picture's width, to the nearest other electrode
LETTER_WIDTH, LABEL_HEIGHT, LABEL_RISE = 0.012, 0.022, 0.023  # of the picture's width, on a small screen


def state_counts(states: Sequence[LeadState]) -> str:
    counts = Counter(states)
    return " · ".join(f"{counts[state]} {state.value}" for state in LeadState if counts[state])


class Electrodes(SurfacePanel):
    def __init__(self, display: Display, surface: Surface) -> None:
        super().__init__(display, surface)
        assert surface.electrodes_xy is not None
        self._places = surface.electrodes_xy
        distances = np.nan_to_num(np.linalg.norm(self._places[:, None] - self._places, axis=2), nan=np.inf)
        np.fill_diagonal(distances, np.inf)
        self._roomy = distances.min(axis=1) > ROOM_FOR_MARK * np.ptp(surface.x)
        self._draw_landmarks(named=False)
        self._marks = self.layer("Scatter", "x y marker size fill_color line_color", line_width=1.5)
        self.words(self.theme.muted, "x y text text_color", on=self._marks, size_px=10, y_offset=-13)
        self._ring = self.layer(
            "Scatter", "x y", level="overlay", size=22, fill_color=None, line_color=self.theme.ink, line_width=2
        )

    def choose(self, lead: int) -> None:
        self._ring.set(x=self._places[[lead], 0], y=self._places[[lead], 1])

    def _legible(self, labels: list[str], good: Flags) -> Flags:
        """Which labels to write so that none covers another: faulty leads first, then those that cover no mark."""
        places = self._places / np.ptp(self._surface.x)
        captions = np.array([(x, y) for _, x, y in self._surface.captions]) / np.ptp(self._surface.x) + (0, LABEL_RISE)
        halves = LETTER_WIDTH * np.array([len(label) for label in labels]) / 2
        named = np.zeros(len(labels), dtype=bool)
        for lead in np.argsort(good, kind="stable"):
            across, up = np.abs(places[:, 0] - places[lead, 0]), places[:, 1] - places[lead, 1]
            on_label = named & (across < halves + halves[lead]) & (np.abs(up) < LABEL_HEIGHT)
            on_mark = (across < halves[lead] + LETTER_WIDTH / 2) & (np.abs(up - LABEL_RISE) < 0.8 * LABEL_HEIGHT)
            on_caption = (np.abs(captions - places[lead] - (0, LABEL_RISE)) < (halves[lead] + 0.025, 0.03)).all(axis=1)
            named[lead] = not (on_label.any() or (good[lead] and (on_mark.any() or on_caption.any())))
        return named

    def show(self, states: Sequence[LeadState]) -> None:
        good = np.array([state is LeadState.GOOD for state in states])
        colours = [self.theme.state_colour(state) for state in states]
        labels = [shortened(label, 8) for label in self._display.info.labels]
        self._marks.set(
            x=self._places[:, 0],
            y=self._places[:, 1],
            marker=[STATE_MARKERS.get(state, "square") for state in states],
            size=np.where(good, np.where(self._roomy, 11, 8), 16),
            fill_color=np.where(np.array(states) == LeadState.EXCLUDED, self.theme.panel, colours).tolist(),
            line_color=colours,
            text=np.where(self._legible(labels, good), labels, "").tolist(),
            text_color=np.where(good, self.theme.muted, colours).tolist(),
        )
        key = "● good · ▲ noisy or mains · ■ other faults · ⊗ excluded · ◇ V1 to V6 and sternal notch"
        self.caption = Caption(note=state_counts(states), remark=self._surface.doubt or key, aspect=self._aspect)
