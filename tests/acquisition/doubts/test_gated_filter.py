import numpy as np
import pytest

from acquisition.doubts.gated_filter import GatedFilter
from benchmarks.late_runs import analyse, condition, read_record
from tests.late_support import Patient
from torsomap_core.frames.micropotentials import Verdict


@pytest.mark.parametrize(("from_ms", "n_doubts"), [(-110, 1), (-10, 0)])
def test_noise_on_both_sides_of_the_qrs_is_a_filter_and_after_it_alone_is_not(from_ms, n_doubts):
    patient = Patient("twelve")
    check = GatedFilter(patient.info)

    def noise(ms):
        return 10 * patient.rng.standard_normal((12, len(ms))) * (ms > from_ms) * (ms < 25)

    for _ in range(5):
        check.learn(patient.beat(noise_uv=1, add=noise))
    assert len(check.doubts()) == n_doubts


def test_a_real_record_through_such_a_filter_has_no_late_potential(shared_data):
    info, potentials_uv = read_record(shared_data / "ludb" / "3.hea")
    run = analyse(info, condition(info, potentials_uv))
    assert not np.any(run.calls(Verdict.PRESENT))
    assert "muscle filter" in run.results[-2].late.reason
