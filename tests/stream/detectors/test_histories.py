import numpy as np

from stream import Engine, Readings


def noise(sensor, seed, spike=0.0):
    values = 50 + np.random.default_rng(seed).normal(size=1500)
    values[1200] += spike
    return Readings.of(sensor, range(1500), values)


def test_one_sensors_faults_and_rulings_never_reach_another():
    engine, alone = Engine(), Engine()
    raised = engine.process(noise("a", 0, spike=20)).alarms[0]
    engine.teach(raised, normal=True, time=1500)
    engine.process(noise("quiet/b", 1))
    assert engine.habits("a") and not engine.habits("quiet/b")
    engine.forget(["a"], 1500)
    heir = noise("c", 0, spike=20)
    alarms = [[each.to_dict() for each in one.process(heir).alarms] for one in (engine, alone)]
    assert alarms[0] == alarms[1] != []
    assert engine.habits("c") == alone.habits("c")
