"""The forecasts given their drivers, of all the sensors that share a model."""

import math
from typing import NamedTuple

import numpy as np

from stream.compiled.jit import Records, State
from stream.events import Floats, Indices
from stream.forecast import clock, driven, horizon, kernels
from stream.forecast.horizon import Forecast
from stream.models import arima, dispatch
from stream.models.arima_spec import ArimaSpec
from stream.models.auto.outlook import FAR, NEAR
from stream.models.chain import Chain
from stream.models.intervals import calibrated
from stream.models.response.store import Responses

_NAME = "driven"
_DECISIVE = 4  # a forecast whose errors are a fifth smaller than the other's counts more than twice as much


class Inputs(NamedTuple):
    """The drivers' values, with a line for each reading that has any. NaN for a driver that stays as it was."""

    values: Floats
    counts: Indices
    """Of the drivers on each line."""
    polled: Floats = np.zeros(0)
    """For each line, since when a driver that is polled may have moved unheard. Infinite if none is."""


class DrivenForecasters:
    def __init__(self, chain: Chain, options: Records) -> None:
        spec = chain.model if isinstance(chain.model, ArimaSpec) else ArimaSpec()
        model = spec.layout() if spec is chain.model else arima.USUAL
        self._blank = np.zeros(1, driven.layout(model, chain.filter.layout() if chain.filter else dispatch.NO_FILTER))
        spec.start((state := self._blank[0])["model"])
        if chain.filter:
            chain.filter.start(state["filter"])
        clock.start(state["clock"])
        calibrated.start(state["calibrated"])
        state["last"] = state["last_learned"] = state["centre"] = math.nan
        state["own"]["is_weighed"] = spec is not chain.model
        self.responses, self._options, self._chain = Responses(_NAME, self._blank), options, chain

    def state(self, slot: int) -> State | None:
        """Of a sensor that has had a driver."""
        return None if (place := self.responses.place(slot)) is None else self.responses.own.records[place]

    def fill(self, slots: Indices, times: Floats, values: Floats, inputs: Inputs, rows: Records) -> None:
        """Rewrite the rows that the sensors' own model has filled. Each is `given` a line of the inputs."""
        places = self.responses.admit(slots, inputs.counts[rows["given"] - 1])
        own = self.responses.own.records, self._options, self.responses.memory
        driven.forecast_block(*own, places, times, values, inputs.values, rows)

    def ahead(self, slot: int, own: Forecast, own_state: State, inputs: Floats) -> Forecast:
        """In place of the own model's forecast. `inputs` has a line for each step."""
        if (state := self.state(slot)) is None or math.isnan(state["last"]):
            return own
        (copy := Responses(_NAME, self._blank)).restore(0, self.responses.save(slot))
        copy.admit(np.zeros(1, np.intp), np.array([inputs.shape[1]]))
        centres, doubts, rows = np.zeros(len(inputs)), np.zeros(len(inputs)), np.zeros(len(inputs), kernels.ROW)
        driven.look_ahead(copy.own.records, copy.memory, inputs, centres, doubts)
        rows["forecast"], rows["lower"], rows["upper"] = own.mean, own.lower, own.upper
        z, power = (float(self._options[name][0]) for name in ("z", "power"))
        horizon.lean(rows, centres, *_weigh(state, own_state, len(inputs)), z * np.sqrt(doubts), power)
        return Forecast(rows["forecast"].copy(), rows["lower"].copy(), rows["upper"].copy(), own.level)

    def describe(self, slot: int, own_state: State, own: str) -> str:
        """`own` describes the sensor's own model."""
        if (state := self.state(slot)) is None:
            return own
        if not state["own"]["is_weighed"]:
            return f"{self._chain.front}{self._chain.model.describe(state['model'])}, given its drivers"
        share = _weigh(state, own_state, int(NEAR))[0][-1]
        return f"{own}; {share:.0%} its drivers, {NEAR:.0f} readings ahead"


def _weigh(state: State, own_state: State, steps: int) -> tuple[Floats, Floats]:
    """For each step, the share of the forecast given the drivers, and the share of the own interval that is left."""
    if not state["own"]["is_weighed"]:
        narrower = state["half_width"] / own_state["half_width"] if own_state["half_width"] > 0 else 1.0
        return np.ones(steps), np.full(steps, min(narrower, 1.0))
    own, given = state["own"]["losses"].T @ state["own"]["seen"]
    ratios = [given / own if own > 0 else 1.0]
    for mine, other in zip(state["own"]["horizons"], own_state["model"]["outlook"]["horizons"], strict=True):
        ratios.append(mine["loss"] / other["usual"] if mine["scored"] and other["usual"] > 0 else ratios[-1])
    logarithms = np.log(np.arange(1.0, steps + 1)), np.log([1.0, NEAR, FAR]), np.log(np.clip(ratios, 1e-6, 1e6))
    ratio = np.exp(np.interp(*logarithms))
    return 1.0 / (1.0 + ratio**_DECISIVE), np.minimum(ratio, 1.0)
