"""The script that `replay` is measured against: River's SES, a band of running variance, and a line for each alarm."""

import csv
import json
import sys
from pathlib import Path

from river import stats, time_series


def main(log: str, alarms: str) -> None:
    model, variance = time_series.HoltWinters(alpha=0.3), stats.Var()
    with Path(log).open(newline="") as source, Path(alarms).open("w") as out:
        rows = csv.reader(source)
        next(rows)
        for number, (time, text) in enumerate(rows):
            value = float(text)
            if number > 2:
                error = value - model.forecast(1)[0]
                if number > 100 and error * error > 25 * variance.get():
                    print(json.dumps({"time": time, "value": value}), file=out)
                variance.update(error)
            model.learn_one(value)


if __name__ == "__main__":
    main(*sys.argv[1:])
