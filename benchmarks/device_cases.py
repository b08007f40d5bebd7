"""Every protocol at a telling size, and the two independent judges of its counts: the recording, and BrainFlow."""

import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from acquisition.recorder.recorder import Recorder
from benchmarks.device_rig import NumberedFeed, playing, run_link
from hardware_sim.devices.player import Player
from hardware_sim.devices.settings import LinkSettings
from torsomap_core.arrays import Floats
from torsomap_core.frames.stream import SourceEvent, StreamInfo
from torsomap_core.protocols.frame_format import load_frame_format, load_preset

EXAMPLE_FRAMES = Path(__file__).resolve().parents[1] / "examples" / "frames"
_BRAINFLOW_BOARDS = {"cyton": 0, "cyton-daisy": 2, "freeeeg128": 52}
_CYTON_UV, _FREEEEG32_UV = 4.5e6 / 24 / (2**23 - 1), 2.5e6 / 8 / (2**23 - 1)
_BRAINFLOW_SCALES_UV = {"cyton": _CYTON_UV, "cyton-daisy": _CYTON_UV, "freeeeg128": _FREEEEG32_UV}


@dataclass(frozen=True)
class Case:
    protocol: str
    n_channels: int
    rate_hz: float
    port: str = "pty"
    frame: str | None = None

    def link(self, **settings: Any) -> LinkSettings:
        frame = self.frame and str(EXAMPLE_FRAMES / self.frame)
        return LinkSettings.model_validate({"protocol": self.protocol, "port": self.port, "frame": frame} | settings)

    def feed(self, seconds: float, lead_off: range = range(0)) -> NumberedFeed:
        """In the device's own scale and range, so that its counts go on the wire as they are."""
        scale_uv, bits = 1 / 32, 24
        if self.frame or self.protocol.startswith(("cyton", "freeeeg")):
            preset = self.protocol.removesuffix("-daisy")
            values = (load_frame_format(EXAMPLE_FRAMES / self.frame) if self.frame else load_preset(preset)).values
            scale_uv, bits = values.scale_uv * (-1 if preset == "cyton" else 1), values.n_bits
        return NumberedFeed(self.n_channels, self.rate_hz, seconds, scale_uv=scale_uv, bits=bits, lead_off=lead_off)


CASES = {
    "framed, pty": Case("framed", 102, 1000),
    "framed, TCP": Case("framed", 102, 1000, port="tcp"),
    "generic, ADS1299": Case("generic", 32, 1000, frame="ads1299.toml"),
    "generic, 10-bit": Case("generic", 3, 500, frame="ten-bit.toml"),
    "freeeeg32": Case("freeeeg32", 32, 512),
    "freeeeg128": Case("freeeeg128", 128, 1000),
    "cyton": Case("cyton", 8, 250),
    "cyton-daisy": Case("cyton-daisy", 16, 125),
    "actiview": Case("actiview", 128, 2048),
}
LSL = Case("lsl", 102, 1000)


def compare_with_recording(case: Case, seconds: float, *, paced: bool) -> tuple[int, int]:
    """How many values were sent, and how many of them are not in the BDF file as edfio reads it."""
    feed = case.feed(seconds)
    with tempfile.TemporaryDirectory() as folder:
        recorders = []

        def record(info: StreamInfo) -> Callable[[SourceEvent], None]:
            recorders.append(Recorder(folder, info, {}))
            recorders[0].start()
            return recorders[0].push

        run_link(feed, case.link(paced=paced), watch=record)
        recorders[0].stop()
        signals = edfio.read_bdf(Path(folder) / "recording.bdf").signals[: case.n_channels]
        recorded = np.array([signal.digital[: feed.n_samples] for signal in signals])
    sent = feed.counts(0, feed.n_samples)
    return sent.size, sent.size - int((recorded == sent[:, : recorded.shape[1]]).sum())


def compare_with_brainflow(case: Case, seconds: float) -> tuple[int, float]:
    """How many samples BrainFlow read from the emulator, and their largest difference from our driver's, in counts.

    Its microvolts are not compared: it leaves the Cyton upside down, and gives both FreeEEG boards one scale.
    """
    counts = run_link(case.feed(seconds), case.link(paced=False)).counts
    theirs = _read_with_brainflow(case, seconds) / _BRAINFLOW_SCALES_UV[case.protocol]
    # It keeps the Daisy's invalid first pair, and skips a FreeEEG's first frame.
    theirs = theirs[:, 1:] if case.protocol == "cyton-daisy" else theirs
    counts = counts[:, 1:] if case.protocol == "freeeeg128" else counts
    n_samples = theirs.shape[1]
    return n_samples, float(np.abs(theirs - counts[:, :n_samples]).max())


def _read_with_brainflow(case: Case, seconds: float) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its own use of deprecated libraries
        from brainflow.board_shim import BoardShim, BrainFlowInputParams  # type: ignore[import-untyped]

        BoardShim.disable_board_logger()
    feed, board_id = case.feed(seconds), _BRAINFLOW_BOARDS[case.protocol]
    player = Player(feed, case.link(paced=False))
    parameters = BrainFlowInputParams()
    parameters.serial_port = player.source.address.partition(":")[2]
    board = BoardShim(board_id, parameters)
    with playing(player) as played:
        board.prepare_session()
        try:
            board.start_stream()
            played.result()
            give_up_s = time.monotonic() + 10
            n_expected = feed.n_samples + {"cyton": 0, "cyton-daisy": 1, "freeeeg128": -2}[case.protocol]
            while board.get_board_data_count() < n_expected and time.monotonic() < give_up_s:
                time.sleep(0.01)
            return np.asarray(board.get_board_data()[BoardShim.get_eeg_channels(board_id)])
        finally:
            board.release_session()
