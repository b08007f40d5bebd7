"""Moving dipoles in three planes, inside the heart's outline."""

import numpy as np

from dashboard.figures.display import Display
from dashboard.figures.panel import Caption, Panel, figure_text
from torsomap_core.arrays import Floats
from torsomap_core.frames.heart import HeartGeometry
from torsomap_core.frames.maps import DipoleTracks

# Name, the axes that point right and up on the screen (x front, y left, z up), and the words at those two ends.
PLANES = (
    ("frontal", np.array([[0, 1, 0], [0, 0, 1]]), "left", "head"),
    ("horizontal", np.array([[0, 1, 0], [-1, 0, 0]]), "left", "back"),
    ("left sagittal", np.array([[-1, 0, 0], [0, 0, 1]]), "back", "head"),
)
REACH_MM = 100.0
PITCH_MM = 2.1 * REACH_MM
ARROW_MM = 45.0
MARKERS = ("circle", "square", "triangle")


def in_planes(offsets_mm: Floats) -> Floats:
    """``(..., 3)`` offsets from the centre to ``(3 planes, ..., 2)`` places in the plot."""
    return np.array([offsets_mm @ axes.T + (PITCH_MM * number, 0) for number, (_, axes, _, _) in enumerate(PLANES)])


def _silhouette(points: Floats) -> Floats:
    """The closed convex outline of ``(n, 2)`` points."""
    angles = np.linspace(0, 2 * np.pi, 49)
    return np.asarray(points[(points @ np.array([np.cos(angles), np.sin(angles)])).argmax(axis=0)])


class HeartPlanes(Panel):
    """The three planes with their axes, for a subclass to draw in."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme)
        theme = self.theme
        x, y = (-PITCH_MM / 2, 2.5 * PITCH_MM), (-1.4 * REACH_MM, 1.05 * REACH_MM)
        self.frame(x=x, y=y)
        self._aspect = (x[1] - x[0]) / (y[1] - y[0])
        centres = (PITCH_MM * np.arange(3)).tolist()
        self.lines(theme.rule).set(
            xs=[[x - REACH_MM, x + REACH_MM] for x in centres] + [[x, x] for x in centres],
            ys=[[0, 0]] * 3 + [[-REACH_MM, REACH_MM]] * 3,
        )
        names = [f"{right} →  {up} ↑" for _, _, right, up in PLANES]
        self.words(theme.muted, "x text", y=-REACH_MM, size_px=10, text_baseline="top").set(x=centres, text=names)
        self._heart = self.lines(theme.muted)

    def outline(self, geometry: HeartGeometry) -> Floats:
        """Draw the heart, and give its centre, from which the planes count."""
        centre_mm: Floats = geometry.heart.points_mm.mean(axis=0)
        outlines = [_silhouette(points) for points in in_planes(geometry.heart.points_mm - centre_mm)]
        self._heart.set(xs=[line[:, 0] for line in outlines], ys=[line[:, 1] for line in outlines])
        return centre_mm


class DipolePlanes(HeartPlanes):
    def __init__(self, display: Display) -> None:
        super().__init__(display)
        theme = self.theme
        self._colours = (theme.orange, theme.blue, theme.violet)
        self._places: Floats = np.zeros((3, 1, 3, 2))
        self._tips: Floats = np.zeros((3, 1, 3, 2))
        self._tracks = self.lines(theme.ink, "xs ys line_color line_alpha")
        self._windows = self.layer("Scatter", "x y marker fill_color size", line_color=None, fill_alpha=0.85)
        self._arrows = self.lines(theme.ink, "xs ys line_color", level="overlay", line_width=2.5)

    def show(self, tracks: DipoleTracks, geometry: HeartGeometry | None) -> None:
        centre_mm = np.nanmedian(tracks.positions_mm[:, 0], axis=0) if geometry is None else self.outline(geometry)
        offsets_mm = np.clip(tracks.positions_mm - centre_mm, -REACH_MM, REACH_MM)
        if tracks.confined is not None:
            offsets_mm[tracks.confined] = np.nan  # where the search's edge stopped a dipole, its place means little
        strengths = np.nan_to_num(np.linalg.norm(tracks.moments, axis=2))
        directions = tracks.moments / np.maximum(strengths, np.finfo(float).tiny)[:, :, None]
        self._places, self._tips = in_planes(offsets_mm), in_planes(offsets_mm + ARROW_MM * directions)
        paths = self._places.transpose(0, 2, 3, 1).reshape(9, 2, -1)
        colours = list(self._colours) * 3
        self._tracks.set(xs=paths[:, 0], ys=paths[:, 1], line_color=colours, line_alpha=[0.9, 0.25, 0.15] * 3)
        n_windows = len(tracks.times_ms)
        sizes = 3 + 6 * np.sqrt(strengths / (strengths.max() or 1.0))
        self._windows.set(
            x=self._places[..., 0].ravel(),
            y=self._places[..., 1].ravel(),
            marker=list(MARKERS) * 3 * n_windows,
            fill_color=colours * n_windows,
            size=np.tile(sizes.ravel(), 3),
        )
        self.caption = Caption(
            note=f"{tracks.medium} · deviation {figure_text(float(tracks.deviation.mean()), digits=2)}",
            remark=f"{', '.join(name for name, *_ in PLANES).capitalize()}. "
            f"Dipoles 1 ●, 2 ■ and 3 ▲, sized by moment. Axes ±{REACH_MM:g} mm.",
            aspect=self._aspect,
        )

    def point(self, window: int) -> None:
        """Draw the three moments' directions in one window."""
        ends = np.stack([self._places[:, window], self._tips[:, window]], axis=-1).reshape(9, 2, 2)
        self._arrows.set(xs=ends[:, 0], ys=ends[:, 1], line_color=list(self._colours) * 3)
