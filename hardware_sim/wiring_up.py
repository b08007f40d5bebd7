"""From what is on the inputs to what the converter gives, as a scenario has it."""

from hardware_sim.feed import Feed
from hardware_sim.front_end import FrontEnd
from hardware_sim.generator import Generator
from hardware_sim.lead_faults import FaultyFeed
from hardware_sim.scenario import Scenario


def wire_up(feed: Feed, scenario: Scenario) -> Feed:
    """``feed`` is a subject or a recording. Test signals take its place, and keep its channels."""
    seed = scenario.subject.seed
    if scenario.signals:
        feed = Generator(feed.info, scenario.signals, scenario.subject.seconds)
    if scenario.amplifier is not None:
        feed = FrontEnd(feed, scenario.amplifier, seed)
    return FaultyFeed(feed, scenario.lead_faults, seed)
