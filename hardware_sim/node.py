"""The simulator as a node: a scenario played to a port, with the demo's switches on the bus."""

import threading
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import asdict
from pathlib import Path

from hardware_sim.devices.player import Player
from hardware_sim.devices.transmitter import LinkReport
from hardware_sim.scenario import Scenario
from hardware_sim.subject import Subject
from hardware_sim.truth import write_account
from hardware_sim.wiring_up import wire_up
from torsomap_core.bus.publisher import Publisher
from torsomap_core.errors import InputError
from torsomap_core.frames.status import Action, Command, SimulatorStatus
from torsomap_core.settings.bus import BusSettings
from torsomap_core.settings.source import SourceSettings

_SERVE_S = 0.05
_SERVES_A_STATUS = 5


class SimulatorNode:
    """The port is open from construction until ``run`` returns, or until ``close`` if it is never run."""

    def __init__(self, scenario: Scenario, bus: BusSettings | None = None) -> None:
        self._scenario, self._bus = scenario, bus
        self.subject = Subject(scenario.subject)
        self._player = Player(wire_up(self.subject, scenario), scenario.link, scenario.link_faults)

    @property
    def source(self) -> SourceSettings:
        """What a driver needs to read this simulator. Protocols that carry no positions get a layout."""
        source = self._player.source
        if self._scenario.link.protocol == "framed":
            return source
        return source.model_copy(update={"layout": self._scenario.subject.layout or self.subject.layout.name})

    @property
    def report(self) -> LinkReport:
        return self._player.report

    def run(self, stop: threading.Event) -> None:
        """Play until the scenario ends or ``stop`` is set."""
        try:
            if self._bus is None or self._bus.simulator is None:
                self._player.play(stop)
            else:
                bus = self._bus
                self._play_and_serve(
                    Publisher(self._bus.simulator, keys=bus.keys, allow_open_bind=bus.allow_open_bind), stop
                )
        finally:
            self.close()

    def write_truth(self, path: Path | str) -> None:
        """The beats to ``path``, and the scenario and the link's account to the same name with ``.json``."""
        self.subject.write_truth(path)
        report = self.report
        link = asdict(report) | {"lost_samples": report.lost_samples}
        write_account(Path(path), self._scenario.model_dump(mode="json"), report.n_samples, link)

    def close(self) -> None:
        self._player.close()

    def _play_and_serve(self, publisher: Publisher, stop: threading.Event) -> None:
        """The player keeps its deadlines in a thread of its own."""
        halt = threading.Event()
        with ThreadPoolExecutor(1, "player") as pool:
            playing = pool.submit(self._player.play, halt)
            try:
                turn = 0
                while not (stop.is_set() or playing.done()):
                    publisher.serve(self._obey)
                    if turn % _SERVES_A_STATUS == 0:
                        publisher.publish(SimulatorStatus(self.subject.switches))
                    wait([playing], _SERVE_S)
                    turn += 1
            finally:
                halt.set()
                publisher.close()
        playing.result()

    def _obey(self, command: Command) -> str:
        if command.action not in (Action.SWITCH_ON, Action.SWITCH_OFF):
            raise InputError(f"The simulator takes only switch_on and switch_off, not {command.action}.")
        on = command.action is Action.SWITCH_ON
        self.subject.set_switch(command.text, on)
        return f"{command.text} is {'on' if on else 'off'}"
