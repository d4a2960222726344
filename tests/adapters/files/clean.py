"""One small table, and ways to write it down."""

from datetime import UTC, datetime, timedelta

START = datetime(2024, 3, 12, 20, 0, tzinfo=UTC)
MOMENTS = [START + timedelta(minutes=20 * row) for row in range(60)]
TIMES = [moment.timestamp() for moment in MOMENTS]
FLOW = [round(1200 + 37.25 * ((row * 7) % 11 - 5), 2) for row in range(60)]
TEMP = [round(-2 + 0.7 * ((row * 5) % 13), 1) for row in range(60)]
VALUES = {"flow": FLOW, "temp": TEMP}


def table(header="time,flow,temp", row="{t:%Y-%m-%dT%H:%M:%SZ},{a},{b}", end="\n"):
    """In row `n`, `t` is the time and `s` its epoch; `a` and `b` are the values, `ca` and `cb` those with commas."""
    lines = [
        row.format(t=t, s=t.timestamp(), a=a, b=b, n=n, ca=str(a).replace(".", ","), cb=str(b).replace(".", ","))
        if isinstance(row, str)
        else row(t, a, b)
        for n, (t, a, b) in enumerate(zip(MOMENTS, FLOW, TEMP, strict=True))
    ]
    return end.join([header] * bool(header) + lines) + end


def assert_clean(result, names=("flow", "temp"), times=TIMES):
    assert dict(result.values) == dict(zip(names, (FLOW, TEMP), strict=False))
    assert dict(result.times) == dict.fromkeys(names, times)
    assert "bad row" not in result.remarks
