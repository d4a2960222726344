import json
from dataclasses import replace

import numpy as np
import pytest

from adapters.mqtt.messages import forecast_messages
from stream import Engine, Readings
from stream.events import format_time
from stream.protocols import Outcome

TIMES = np.array([-0.999995, 0.0, 1_700_000_000.0, 1_700_000_000.00025, 1_700_000_001.5])


@pytest.mark.parametrize("dated", [True, False])
def test_a_block_says_what_single_messages_do_and_times_are_written_as_elsewhere(dated):
    output = Engine().process(Readings(["a"], np.zeros(5, np.intp), TIMES, np.arange(5.0), dated=dated))
    rows = replace(output.forecasts, lower=np.full(5, -np.inf))
    singles = [json.loads(payload) for _, payload in forecast_messages(replace(output, forecasts=rows))]
    ((_, payload),) = forecast_messages(Outcome(rows, blocks=np.zeros(5, np.intp)))
    block = json.loads(payload)
    assert block["time"] == [format_time(time, dated) for time in TIMES.tolist()] and block["lower"] == [None] * 5
    assert block.pop("next") == singles[-1]["next"] and block.pop("sensor") == "a"
    assert block == {key: [each[key] for each in singles] for key in block}
