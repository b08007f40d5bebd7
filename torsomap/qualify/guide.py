"""The dialogue that takes a user through the tests at a terminal."""

import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from acquisition.qualification.listening import Listener
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.qualification import Signal

_TEST_S = 12.0
_OPEN_ENDED = (Signal.SWEEP, Signal.EACH)  # these last until the user says
_LOOK_S = 0.2
_DRIVEN = 10  # times the median channel's RMS


def instructions(info: StreamInfo, sine_hz: float | None, sine_uv: float | None) -> dict[Signal, str]:
    """What to do for each test."""
    sine = f"a sine of {sine_hz or 10:g} Hz and {sine_uv or 1000:g} uV peak"
    first, last = info.labels[0], info.labels[-1]
    top_hz = min(0.45 * info.rate_hz, 500)
    return {
        Signal.SHORTED: "Short every input to the reference.",
        Signal.SINE: f"Join all inputs, and put {sine} between them and the reference.",
        Signal.SQUARE: "Change to a square wave of 2 Hz that rises from 0 to 1 mV.",
        Signal.SWEEP: f"Set a repeating sweep from 5 to {top_hz:.0f} Hz in 10 s, and let it run twice.",
        Signal.EACH: f"Put a 10 Hz sine of 10 mV on each input in turn, {first} to {last}, for a second; "
        "short the others.",
    }


def guide(
    listener: Listener,
    info: StreamInfo,
    tests: dict[Signal, str],
    ended: threading.Event,
    ask: Callable[[str], str] = input,
) -> set[Signal]:
    """The tests that the user skipped. ``listener`` runs in another thread, until ``ended``."""
    skipped = set()
    print("Connect no person while the generator is attached.")
    with suppress(KeyboardInterrupt, EOFError):  # the tests so far still count
        for number, (signal, words) in enumerate(tests.items(), 1):
            if ended.is_set():
                break
            print(f"\nTest {number} of {len(tests)}. {words}")
            if ask("Enter starts it; s and Enter skips it: ").strip().lower().startswith("s"):
                skipped.add(signal)
            else:
                _record(listener, info, ended, ask, open_ended=signal in _OPEN_ENDED)
    return skipped


def _record(
    listener: Listener, info: StreamInfo, ended: threading.Event, ask: Callable[[str], str], *, open_ended: bool
) -> None:
    until_s, listener.keeping = listener.seconds + _TEST_S, True
    if open_ended:
        print("Recording. Press Enter when it is done.")
        _name_driven_channels(listener, info, ask)
    while not open_ended and listener.seconds < until_s and not ended.wait(_LOOK_S):
        print(f"\rRecording: {max(until_s - listener.seconds, 0):2.0f} s left", end="", flush=True)
    listener.keeping = False
    print(f"\nThe median channel had {np.median(listener.levels_uv):.1f} uV RMS.")


def _name_driven_channels(listener: Listener, info: StreamInfo, ask: Callable[[str], str]) -> None:
    done = threading.Event()

    def watch() -> None:
        named = None
        while not done.wait(_LOOK_S):
            row = int((levels_uv := listener.levels_uv).argmax())
            if row != named and levels_uv[row] > _DRIVEN * np.median(levels_uv):
                print(info.labels[named := row], end=" ", flush=True)

    threading.Thread(target=watch, daemon=True).start()
    try:
        ask("")
    finally:
        done.set()
