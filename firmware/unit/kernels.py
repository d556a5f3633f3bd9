"""Everything that runs once a sample, in viper.

These call nothing and allocate nothing. They give the same results whether viper's int has 32
bits or 64: no result needs more than 31, and arrays hold signed values with a bias added, because
a 64-bit interpreter does not extend the sign of what it loads. Viper spells `-> None` as
`-> object`.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from builtins import ptr8, ptr32

_TICKS_MASK = const(0x3FFFFFFF)
_HALF_TICKS = const(0x20000000)

# The ring from the DRDY handler to the main loop: head, tail, then (ticks, word) for each reading.
# A word is a conversion in offset binary, with the Contact bits above it.
RING_HEAD = const(0)
RING_TAIL = const(1)
RING_READINGS = const(2)
RING_SIZE = const(1024)
ZERO_VOLTS = const(0x800000)
_CONVERSION_MASK = const(0xFFFFFF)
_RAILED = const(4)

# The state of `gather`. Times are in ticks, and PERIOD and _FRACTION in 1/256 of a tick.
EDGE = const(0)  # when the last numbered conversion is thought to have been ready
PERIOD = const(1)
CREEP = const(2)  # how much later than expected one reading may move EDGE
LAST_TICKS = const(3)
COUNT = const(4)
SKIPPED = const(5)  # conversions missed just before the block
CONTACT = const(6)
STAMP_TICKS = const(7)
STAMP_AT = const(8)
_STAMP_SCORE = const(9)
_FRACTION = const(10)
TRACK_SIZE = const(11)
BLOCK_SIZE = const(150)

_EARLY_US = const(400)
_EARLIEST_US = const(900)
_CROWDED_US = const(1000)
_DOUBTFUL = const(0x10000)

# Filtered values have 3 bits below the ADC's step. They saturate at twice its full scale.
BIAS = const(1 << 27)
COEFFICIENT_BIAS = const(1 << 15)
OFFSET_SHIFT = const(7)
_GUARD_BITS = const(3)
_SPLIT = const(14)
_LOW_MASK = const(0x3FFF)
_OUTPUT_SHIFT = const(5)
_HALF_STEP = const(16)
_HIGHEST = const(2 * BIAS - 1 - _HALF_STEP)


@micropython.viper
def keep_reading(ring: ptr32, reading: ptr8, ticks: int) -> object:
    """Queue the ADC's status word and first channel, unless garbled or out of room."""
    head = ring[RING_HEAD]
    following = (head + 1) & (RING_SIZE - 1)
    if reading[0] >> 4 == 0b1100 and following != ring[RING_TAIL]:
        word = ((reading[3] << 16) | (reading[4] << 8) | reading[5]) ^ ZERO_VOLTS
        if (word + 1) & _CONVERSION_MASK <= 1:
            word |= _RAILED << 24
        head = RING_READINGS + head + head
        ring[head] = ticks
        ring[head + 1] = word | ((reading[1] & 16) << 20) | ((reading[2] & 16) << 21)
        ring[RING_HEAD] = following


@micropython.viper
def gather(track: ptr32, ring: ptr32, block: ptr32, horizon: int) -> int:
    """Move readings into a block of consecutive conversions. Return 1 when the block is complete.

    The ADC has no counter, so a reading's number comes from its time. A handler can be late but
    never early, so the edges are taken to follow the earliest readings. No true reading is later
    than `horizon`.
    """
    while ring[RING_TAIL] != ring[RING_HEAD]:
        at = RING_READINGS + (ring[RING_TAIL] << 1)
        ticks = ring[at]
        period = track[PERIOD]
        since = (ticks - track[LAST_TICKS]) & _TICKS_MASK
        score = _HALF_TICKS
        if since > (horizon - track[LAST_TICKS]) & _TICKS_MASK:
            since = period >> 8
            ticks = (track[EDGE] + since) & _TICKS_MASK
            score += _DOUBTFUL + _DOUBTFUL
        late = ((ticks - track[EDGE] + _HALF_TICKS) & _TICKS_MASK) - _HALF_TICKS
        # Handlers that queued up run in a crowd. One that comes alone means a new edge.
        early = period >> 9 if since > _CROWDED_US else _EARLY_US
        fraction = track[_FRACTION]
        edges = 0
        while late + early >= period >> 8:
            fraction += period
            late -= fraction >> 8
            fraction &= 255
            edges += 1
            early = _EARLY_US + edges  # the period is not known exactly
            if early > _EARLIEST_US:
                early = _EARLIEST_US
        count = track[COUNT]
        if edges:
            if count == 0:
                track[SKIPPED] = edges - 1
                track[CONTACT] = 0
            elif edges > 1 or count == BLOCK_SIZE:
                return 1
            score += late if edges == 1 and since > _CROWDED_US else late + _DOUBTFUL
            if count == 0 or score < track[_STAMP_SCORE]:
                track[_STAMP_SCORE] = score
                track[STAMP_TICKS] = ticks
                track[STAMP_AT] = count
            late -= track[CREEP]
            track[EDGE] = (ticks - late) & _TICKS_MASK if late > 0 else ticks
            track[_FRACTION] = fraction
            count += 1
            track[COUNT] = count
        if count:  # a second reading of one conversion replaces the first
            block[count - 1] = ring[at + 1] & _CONVERSION_MASK
            track[CONTACT] |= ring[at + 1] >> 24
        track[LAST_TICKS] = ticks
        ring[RING_TAIL] = (ring[RING_TAIL] + 1) & (RING_SIZE - 1)
    return 0


@micropython.viper
def remove_offset(values: ptr32, count: int, state: ptr32) -> object:
    """(1 - 1/z) / (1 - (127/128)/z). Nothing is rounded away, so a constant gives exactly 0."""
    baseline = state[0]
    for i in range(count):
        value = values[i] - (baseline >> OFFSET_SHIFT)
        baseline += value
        values[i] = (value << _GUARD_BITS) + BIAS
    state[0] = baseline


@micropython.viper
def biquad(values: ptr32, count: int, section: ptr32) -> object:
    """Direct form 1 with b2 = b0. `section` is b0, b1, a1, a2, x1, x2, y1, y2, all biased.

    A product needs 43 bits, so the upper and lower halves of the values are summed apart.
    """
    b0 = section[0] - COEFFICIENT_BIAS
    b1 = section[1] - COEFFICIENT_BIAS
    a1 = section[2] - COEFFICIENT_BIAS
    a2 = section[3] - COEFFICIENT_BIAS
    x1 = section[4]
    x2 = section[5]
    y1 = section[6]
    y2 = section[7]
    rebias = BIAS - (b0 + b0 + b1 - a1 - a2) * (BIAS >> _SPLIT)
    for i in range(count):
        outer = values[i] + x2
        y = (outer & _LOW_MASK) * b0 + (x1 & _LOW_MASK) * b1
        y = (y - (y1 & _LOW_MASK) * a1 - (y2 & _LOW_MASK) * a2 + (1 << _SPLIT - 1)) >> _SPLIT
        y += (outer >> _SPLIT) * b0 + (x1 >> _SPLIT) * b1
        y += rebias - (y1 >> _SPLIT) * a1 - (y2 >> _SPLIT) * a2
        if y < 0:
            y = 0
        elif y > _HIGHEST:
            y = _HIGHEST
        x2 = x1
        x1 = values[i]
        y2 = y1
        y1 = y
        values[i] = y
    section[4] = x1
    section[5] = x2
    section[6] = y1
    section[7] = y2


@micropython.viper
def difference(values: ptr32, start: int, end: int, stride: int) -> int:
    """Round every `stride`th value to the output's step, and return the sum of |differences|.

    values[0] becomes the first sample in 24 bits, and those after it the zigzag differences.
    """
    last = (values[start] + _HALF_STEP) >> _OUTPUT_SHIFT
    values[0] = (last - (BIAS >> _OUTPUT_SHIFT)) & _CONVERSION_MASK
    total = 0
    kept = 1
    start += stride
    while start < end:
        step = ((values[start] + _HALF_STEP) >> _OUTPUT_SHIFT) - last
        last += step
        if step < 0:
            total -= step
            values[kept] = -1 - step - step
        else:
            total += step
            values[kept] = step + step
        kept += 1
        start += stride
    return total


@micropython.viper
def rice_code(codes: ptr32, count: int, shift: int, packed: ptr8) -> int:
    """Write what `difference` left in the protocol's packing, and return its length."""
    packed[0] = shift
    mask = (1 << shift) - 1
    waiting = codes[0]
    bits = 24
    at = 1
    for i in range(1, count + 1):
        while bits >= 8:
            packed[at] = waiting
            waiting >>= 8
            bits -= 8
            at += 1
        if i < count:
            waiting |= (codes[i] & mask) << bits
            bits += shift
    if bits:
        packed[at] = waiting
        at += 1
    waiting = 0
    bits = 0
    for i in range(1, count):
        bits += codes[i] >> shift
        while bits >= 8:
            packed[at] = waiting
            waiting = 0
            bits -= 8
            at += 1
        waiting |= 1 << bits
        bits += 1
    if bits:
        packed[at] = waiting
        at += 1
    return at


@micropython.viper
def xor_into(target: ptr8, source: ptr8, count: int) -> object:
    for i in range(count):
        target[i] ^= source[i]
