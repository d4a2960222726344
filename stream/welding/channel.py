"""One channel's readings, given orderly times and queued until the rest of its cell has caught up.

Stamps may jitter, repeat or run a little out of order. Readings are therefore taken in the order they came, and each
counts for the channel's mean spacing.
"""

from stream.compiled.jit import Records, State, record, step

ROOM = 8192  # readings that can wait: 1.6 s or more
ENTRY = record(time=float, value="f4", weight="f4")
QUEUE = record(entries=(ENTRY, ROOM))

LAYOUT = record(
    role=int,
    heard=bool,
    readings=int,
    stamp=float,  # of the last reading, as it came
    newest=float,  # of all stamps
    time=float,  # of the last reading, put in order
    steps=float,  # fading sums: of the steps between stamps, of their number, and the same for those that advance
    step_count=float,
    strides=float,
    stride_count=float,
    spacing=float,
    stride=float,  # how far a stamp usually advances; more than `spacing` where stamps repeat
    odd_steps=int,  # in a row that were far too long, or if negative far too short
    odd_total=float,
    disorder=float,  # how late a stamp has lately been
    rewound=float,  # seconds left in which its clock has just started again
    gathered=ENTRY,  # fast readings on their way to one entry
    gathered_total=float,
    waiting=int,
    queued_until=float,
    held=float,  # the entry that its cell last took
    held_time=float,
    lateness=float,  # the most by which it has come after its cell's current
    apart=float,  # seconds left in which a voltage is judged by itself, as it came too late to be paired
    ahead=bool,  # the same, as the current has fallen silent
    given_up=bool,  # the current no longer waits for this voltage
    active=float,  # seconds since a channel of unknown role first left its idle level
    asked=float,
    stirred=bool,  # its folder's cells have been told that it is active
)

FINEST = 2.5e-4  # faster readings are averaged to 4 kHz, which still resolves a short circuit
_QUICK = 0.005  # below this spacing a stamp's jitter says nothing of when the reading was taken
_REWIND = 2.0  # a stamp this far back is a new clock, and not disorder
_SHORTEST_GAP = 0.5
_MEMORY = 4.0  # seconds, and at least so many readings:
_LEAST_MEMORY = 64.0
_ODD, _FAR = 4.0, 20.0  # in strides: a step that may mean a new rate, and one that is left out of the mean
_TO_SLOW_DOWN, _TO_SPEED_UP = 4, 24  # odd steps in a row; a burst of messages looks like a faster rate for a while


@step
def gap(channel: State) -> float:
    """A longer step is a break in the logging."""
    return float(max(_SHORTEST_GAP, _ODD * channel.stride))


@step
def _learn_pace(channel: State, change: float) -> None:
    stride = channel.stride
    if change > _ODD * stride > 0.0 or 0.0 < change < stride / _ODD:
        way = 1 if change > stride else -1
        if way * channel.odd_steps <= 0:
            channel.odd_steps, channel.odd_total = 0, 0.0
        channel.odd_steps, channel.odd_total = channel.odd_steps + way, channel.odd_total + change
        if channel.odd_steps == _TO_SLOW_DOWN or channel.odd_steps == -_TO_SPEED_UP:
            channel.steps = channel.strides = channel.odd_total
            channel.step_count = channel.stride_count = abs(channel.odd_steps)
            channel.spacing = channel.stride = channel.steps / channel.step_count
            channel.odd_steps = 0
            return
    elif change != 0.0:
        channel.odd_steps = 0
    if stride > 0.0 and abs(change) > min(_FAR * stride, gap(channel)):
        return
    # Signed steps add up to the time that has passed, whatever their order.
    channel.steps, channel.step_count = channel.steps + change, channel.step_count + 1.0
    if change > 0.0:
        channel.strides, channel.stride_count = channel.strides + change, channel.stride_count + 1.0
        channel.stride = channel.strides / channel.stride_count
        if channel.steps > 0.0:
            channel.spacing = channel.steps / channel.step_count
        if channel.steps > _MEMORY and channel.stride_count > _LEAST_MEMORY:
            channel.steps, channel.step_count = 0.75 * channel.steps, 0.75 * channel.step_count
            channel.strides, channel.stride_count = 0.75 * channel.strides, 0.75 * channel.stride_count


@step
def keep_time(channel: State, stamp: float) -> float:
    """Move to a reading's stamp, and return the seconds that the reading stands for."""
    change, channel.stamp = stamp - channel.stamp, stamp
    channel.readings += 1
    if channel.readings == 1 or stamp < channel.newest - max(_REWIND, _ODD * channel.stride):
        channel.rewound = _REWIND if channel.readings > 1 else 0.0
        channel.newest = channel.time = stamp
        return float(channel.spacing)
    _learn_pace(channel, change)
    weight, advances = channel.spacing, stamp > channel.newest
    channel.disorder = max(channel.disorder * (1.0 - min(weight / 60.0, 1.0)), channel.newest - stamp)
    if weight >= _QUICK and channel.disorder == 0.0 and 0.0 < change < 3.0 * weight and channel.stride < 1.05 * weight:
        weight = change
    channel.time = max(stamp, channel.time + (0.1 if advances else 0.9) * channel.spacing)
    channel.newest = max(channel.newest, stamp)
    channel.rewound -= weight
    return float(weight)


@step
def take(channel: State, wire: State, queue: State) -> State:
    entry = queue.entries[wire.head]
    channel.held, channel.held_time = entry.value, entry.time
    channel.waiting -= 1
    wire.head = (wire.head + 1) % ROOM if channel.waiting else 0
    return entry


@step
def _append(channel: State, wire: State, queue: State, time: float, value: float, weight: float) -> None:
    while channel.waiting and (channel.waiting == ROOM or time < channel.queued_until):
        take(channel, wire, queue)
    entry = queue.entries[(wire.head + channel.waiting) % ROOM]
    entry.time, entry.value, entry.weight = time, value, weight
    channel.waiting, channel.queued_until = channel.waiting + 1, time


@step
def flush(channel: State, wire: State, queue: State) -> None:
    gathered = channel.gathered
    if gathered.weight > 0.0:
        _append(channel, wire, queue, gathered.time, channel.gathered_total / gathered.weight, gathered.weight)
        gathered.weight = channel.gathered_total = 0.0


@step
def push(channel: State, wire: State, queue: State, value: float, weight: float) -> None:
    gathered = channel.gathered
    # Cut by the clock and not by count, so that two channels are cut at the same readings.
    if gathered.weight > 0.0 and int(channel.time / FINEST) != int(gathered.time / FINEST):
        flush(channel, wire, queue)
    if not 0.0 < weight < 0.8 * FINEST:
        flush(channel, wire, queue)
        _append(channel, wire, queue, channel.time, value, weight)
        return
    if gathered.weight == 0.0:
        gathered.time = channel.time
    gathered.weight += weight
    channel.gathered_total += value * weight


def waiting_entries(channel: State, wire: State, queue: State) -> Records:
    """Oldest first."""
    entries: Records = queue["entries"].take(range(wire["head"], wire["head"] + channel["waiting"]), mode="wrap")
    return entries
