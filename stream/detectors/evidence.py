"""What a detector says of one reading."""

from stream.compiled.jit import State, inlined, record

# How a fault stands. It is HOLDING from its last reading outside until it is seen BACK, or sight of it is LOST.
NO_WORD, IN_WARM_UP, NORMAL, OUTSIDE, HOLDING, BACK, LOST = range(7)

# What a detector may ask. It stops at that reading until the alarm's life has answered.
SETTLED = 1  # the fault goes no further: may this be the new normal?
OVERDUE = 2  # the same, as the user's `accept_after` has passed
RETURNED = 4  # it is back where it was before a change was accepted
ENDED = 8  # is this fault to be remembered?

# Why a detector passed a reading over.
INRUSH, WILD_START, LEARNING, BY_A_MOVE = range(1, 5)
# What a channel's group says of the row before: whether the others moved as it did.
NO_PEERS, PEERS_DIFFER, PEERS_AGREE = range(3)

QUOTE = record(
    time=float,
    value=float,  # true of the readings, in the sensor's units
    lower=float,
    upper=float,
    span="f4",  # over which `value` was taken, as the detector's wording counts it
    kind="i4",  # the detector's own number for its wording
)

EVIDENCE = record(
    quote=QUOTE,  # of its latest reading outside
    began=float,
    size=float,  # by which faults that go the same way are compared
    depth="f4",  # how far out it is, where 1 is the edge of a single reading's band
    length="f4",  # readings from its first to its latest outside
    age="f4",  # readings since that one
    reach="f4",  # from the centre to the edge of the band that it left this way
    least="f4",  # changes smaller than this do not matter. If it stays 0, the sensor is not judged with its group
    state="i1",
    asks="i1",
    way="i1",  # the detector's own number for faults that are alike but for their size
    measure="i1",  # whose band that is
    trait="i1",  # that has RETURNED
    passed_over="i1",
    peers="i1",
    is_gross=bool,
    is_a_move=bool,  # of the level, such as a change of load makes
    is_returning=bool,
    awaits=bool,  # a driver or a suppression signal may yet be heard for the moment at which it began
)


@inlined
def is_fault(evidence: State) -> bool:
    return bool(evidence.state == OUTSIDE or evidence.state == HOLDING)


@inlined
def write_quote(quote: State, kind: int, time: float, value: float, lower: float, upper: float, span: float) -> None:
    quote.kind, quote.time, quote.span = kind, time, span
    quote.value, quote.lower, quote.upper = value, lower, upper


@inlined
def copy_quote(source: State, target: State) -> None:
    write_quote(target, source.kind, source.time, source.value, source.lower, source.upper, source.span)
