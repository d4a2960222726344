import numpy as np
import pytest

from adapters.demo.weld import WeldFault, simulate_bead
from adapters.demo.well import WellFault, simulate_well


def short_circuits(voltage):
    return np.count_nonzero(np.diff((voltage < 12).astype(int)) == 1)


@pytest.mark.parametrize("rate", [4000, 50_000])
def test_a_bead_strikes_short_circuits_and_ends(rate):
    bead = simulate_bead(3, pause=1, rate=rate)
    current, voltage = bead["current"], bead["voltage"]
    assert len(current) == 4 * rate
    assert current[: rate // 4].max() < 3 and voltage[: rate // 4].min() > 60
    assert 240 < short_circuits(voltage[rate : 3 * rate]) < 290
    assert current[3 * rate :].max() < 3 and voltage[3 * rate :].max() < 3


def test_weld_faults_change_only_their_own_span():
    healthy = simulate_bead(3)
    weak = simulate_bead(3, faults=[WeldFault("low current", 1, 1)])
    assert weak["current"][4000:8000].mean() == pytest.approx(0.75 * healthy["current"][4000:8000].mean(), rel=0.01)
    assert np.array_equal(weak["current"][8000:], healthy["current"][8000:])
    sparse = simulate_bead(3, faults=[WeldFault("few short circuits", 1, 1)])
    assert short_circuits(sparse["voltage"][4000:8000]) < short_circuits(healthy["voltage"][4000:8000]) / 2


def test_a_well_recovers_from_its_fault_across_calls():
    faults = [WellFault("valve closing", 100, 60)]
    pressure = np.concatenate([simulate_well(150, start=start, faults=faults)["pressure"] for start in (0, 150)])
    assert np.ptp(pressure[:100]) < 1
    assert pressure[149:160].max() < 90
    assert abs(pressure[-1] - 118) < 1
