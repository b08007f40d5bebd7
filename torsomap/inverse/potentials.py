"""Write ``heart_uv.csv``: every sample of a recording on the heart, with one parameter throughout."""

from collections.abc import Callable, Iterable
from statistics import median_low
from typing import Any, TextIO

import numpy as np

from acquisition.skin_blocks import SkinBlock
from processing.heart.inverse import InverseSolver
from processing.heart.model import MIN_ELECTRODES, ForwardModel
from processing.heart.own_transfer import node_names
from torsomap_core.arrays import Flags
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import StreamInfo

_VALUES_AT_ONCE = 1_000_000


class PotentialsWriter:
    def __init__(self, info: StreamInfo, model: ForwardModel, solver: InverseSolver) -> None:
        self._info = info
        self._model = model
        self._solver = solver

    def choose_parameter(self, blocks: Iterable[SkinBlock]) -> float:
        """The median of the blocks' own choices."""
        chosen = [
            self._solver.fit(block.potentials_uv, leads).parameter
            for block in blocks
            if (leads := self._leads(block)).any()
        ]
        if not chosen:
            raise InputError(
                f"{self._info.source} never has {MIN_ELECTRODES} good electrodes with a signal, so it cannot be mapped "
                "on the heart. Check the recording and its layout."
            )
        return median_low(chosen)

    def write(
        self, file: TextIO, blocks: Iterable[SkinBlock], parameter: float, progress: Callable[[int], object]
    ) -> dict[str, Any]:
        """Rows that cannot be solved are left empty. Returns what a summary should say of them and of the leads."""
        names = node_names(len(self._model.given_heart.points_mm))
        file.write(",".join(names) + "\n")
        row_format = ",".join(["%.6g"] * len(names)) + "\n"
        n_samples = n_solved = 0
        n_used = np.zeros(self._info.n_leads, dtype=int)
        for block in blocks:
            leads = self._leads(block)
            solved = block.present & leads.any()
            heart_uv = np.full((len(self._model.node_weights), len(solved)), np.nan)
            if solved.any():
                heart_uv[:, solved] = self._solver.at(parameter, leads).heart_potentials(block.potentials_uv)
            for part_uv in np.array_split(heart_uv, 1 + len(names) * len(solved) // _VALUES_AT_ONCE, axis=1):
                rows = self._model.given_points.interpolate(part_uv).T.tolist()
                file.writelines((row_format % tuple(row)).replace("nan", "") for row in rows)
            n_samples, n_solved = n_samples + len(solved), n_solved + int(solved.sum())
            n_used += leads * solved.sum()
            progress(n_samples)
        shares = zip(self._info.labels, (1 - n_used / max(1, n_solved)).tolist(), strict=True)
        left_out = {label: share for label, share in shares if share}
        return {"n_samples": n_samples, "n_empty_samples": n_samples - n_solved, "leads_left_out": left_out}

    def _leads(self, block: SkinBlock) -> Flags:
        """The leads to solve this block with; none if they are too few or show nothing."""
        leads = block.good & self._model.usable
        if np.count_nonzero(leads) < MIN_ELECTRODES or not np.ptp(block.potentials_uv[leads], axis=0).any():
            return np.zeros_like(leads)
        return leads & ~self._solver.stray_leads(block.potentials_uv, leads)
