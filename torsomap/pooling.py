"""The work of ``torsomap basis``: pooling subjects into eigenmaps."""

from collections.abc import Callable, Sequence

from acquisition.whole_beats import typical_beat
from processing.maps.basis import Basis, BasisBuilder
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.settings.settings import Settings


def pool_recordings(each: Sequence[Settings], name: str, progress: Callable[[float], object]) -> Basis:
    """The basis of the typical beat of each of these sources."""
    builder = BasisBuilder()
    for settings in each:
        try:
            builder.add(*typical_beat(settings))
        except UnavailableError as cause:
            raise InputError(f"{settings.source.address} cannot enter a basis. {cause}") from None
        progress(builder.n_beats / len(each))
    return builder.build(name)


def pool_simulated(n_subjects: int, name: str, progress: Callable[[float], object]) -> Basis:
    """The basis of the simulator's first healthy subjects, leaving out the one that the demo shows."""
    from hardware_sim.subject import Subject, SubjectSettings

    builder = BasisBuilder()
    for anatomy in range(1, n_subjects + 1):
        subject = Subject(SubjectSettings(anatomy=anatomy))
        builder.add(subject.info, subject.model_cycle())
        progress(anatomy / n_subjects)
    return builder.build(name)
