"""What the parsing kernels share: the arrays that they fill, and lines, names and bases.

A parser reads one record into the next free place of a `Sink`, and returns an outcome and the
position after the record. Text has \\n for line ends, also on its last line.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from mdcdna.numeric.bases import (
    BASE_OF_LETTER,
    NO_QUALITY,
    NOT_A_BASE,
    UNKNOWN,
    Bases,
    Bytes,
    Integers,
    Words,
)
from mdcdna.numeric.jit import inlined, routine

MAX_READ_LENGTH = 10_000_000
MAX_RECORD_BYTES = 64_000_000

# Outcomes. A COPY is a secondary or supplementary alignment. From NO_HEADER on they are faults.
READ, COPY, COMMENT, NEEDS_MORE, NO_HEADER, BAD_BASE, BAD_QUALITIES, BAD_FIELDS, TOO_LONG = range(9)
# Places in `Sink.tally`: reads held, whole records met, the first fault and the records before it.
HELD, RECORDS, FAULT, BEFORE_FAULT = range(4)

_NEWLINE, _TAB, _SPACE, _END_OF_TEXT = b"\n\t \x1a"
_STAR, _COLON, _SLASH, _DOT, _UNDERSCORE = b"*:/._"
_A, _C, _G, _T, _N, _Y, _ZERO = b"ACGTNY0"
_PHRED_OFFSET, MAX_PHRED = 33, 93

BASE_OF_READ_LETTER = BASE_OF_LETTER.copy()
BASE_OF_READ_LETTER[list(b".=")] = UNKNOWN
_FNV_START, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)

_memchr: Any = types.ExternalFunction("memchr", types.intp(types.intp, types.intc, types.intp))


class Sink(NamedTuple):
    """Room for one batch. `bases` and `qualities` have MAX_READ_LENGTH to spare."""

    bases: Bases
    qualities: Bytes
    starts: Integers
    names: Words  # a hash of the name's first word, less any /1 or /2
    stems: Words  # the same, less any .1, .2, _1 or _2 as well
    ends: Bytes  # 1 or 2 where the record says which mate it is, else 0
    tally: Integers


@inlined
def has_room(sink: Sink) -> bool:
    held = sink.tally[HELD]
    return held < len(sink.names) and sink.starts[held] < len(sink.bases) - MAX_READ_LENGTH


@inlined
def begin_record(sink: Sink) -> None:
    held = sink.tally[HELD]
    sink.starts[held + 1] = sink.starts[held]
    sink.names[held] = sink.stems[held] = sink.ends[held] = 0


@inlined
def count_outcome(outcome: int, tally: Integers) -> None:
    tally[HELD] += outcome == READ
    tally[RECORDS] += outcome <= COPY
    if outcome >= NO_HEADER and tally[FAULT] == 0:
        tally[FAULT], tally[BEFORE_FAULT] = outcome, tally[RECORDS]


@routine
def set_name(header: Bytes, sink: Sink) -> None:
    """Hash the first word, and find the mate's number in `name/1` or `name 1:N:`."""
    first = 0
    while first < len(header) and header[first] == _SPACE:
        first += 1
    header = header[first:]
    name = one_back = two_back = _FNV_START
    length = 0
    for letter in header:
        if letter <= _SPACE:
            break
        name, one_back, two_back = (name ^ np.uint64(letter)) * _FNV_PRIME, name, one_back
        length += 1
    stem, end = name, 0
    if length > 2 and _ZERO + 1 <= header[length - 1] <= _ZERO + 2:
        if header[length - 2] == _SLASH:
            name = stem = two_back
            end = header[length - 1] - _ZERO
        elif header[length - 2] == _DOT or header[length - 2] == _UNDERSCORE:
            stem = two_back
    note = header[length + 1 :]
    is_illumina = len(note) > 3 and note[1] == _COLON and (note[2] == _N or note[2] == _Y)
    if is_illumina and _ZERO + 1 <= note[0] <= _ZERO + 2:
        end = note[0] - _ZERO
    held = sink.tally[HELD]
    is_unnamed = length == 0 or is_absent(header[:length])
    sink.names[held] = np.uint64(0) if is_unnamed else name
    sink.stems[held], sink.ends[held] = stem, end


@routine
def add_bases(letters: Bytes, sink: Sink) -> int:
    held = sink.tally[HELD]
    if sink.starts[held + 1] - sink.starts[held] + len(letters) > MAX_READ_LENGTH:
        return TOO_LONG
    bases = sink.bases[sink.starts[held + 1] :]
    count, unusual = len(letters), False
    for place in range(count):  # comparisons become vector instructions, where a table would not
        upper = np.uint8(letters[place] & 0xDF)
        base = np.uint8((upper == _C) + 2 * (upper == _G) + 3 * (upper == _T) + 4 * (upper == _N))
        bases[place] = base
        unusual |= bool((base == 0) & (upper != _A))
    if unusual:
        count = 0
        for letter in letters:
            if letter != _SPACE:
                if BASE_OF_READ_LETTER[letter] == NOT_A_BASE:
                    return BAD_BASE
                bases[count] = BASE_OF_READ_LETTER[letter]
                count += 1
    sink.starts[held + 1] += count
    return READ


@routine
def convert_qualities(letters: Bytes, qualities: Bytes) -> bool:
    invalid = False
    for place in range(len(letters)):
        score = np.uint8(letters[place] - _PHRED_OFFSET)
        qualities[place] = score
        invalid |= bool(score > MAX_PHRED)
    return not invalid


@routine
def set_no_qualities(sink: Sink) -> None:
    qualities = sink.qualities[current(sink)]
    for place in range(len(qualities)):
        qualities[place] = NO_QUALITY


@routine
def next_line(text: Bytes, position: int) -> tuple[int, int, int]:
    """Start and end of the next line that is not blank (equal if none), and where it is over."""
    while True:
        start, end = position, find(text, position, _NEWLINE)
        if end == len(text):
            return position, position, position
        position = end + 1
        # Files that were joined carry their byte-order marks into the middle.
        while end - start >= 3 and text[start] == 0xEF and unsigned(text, start, 3) == 0xBFBBEF:
            start += 3
        while start < end and _is_blank(text[start]):
            start += 1
        while start < end and _is_blank(text[end - 1]):
            end -= 1
        if start < end:
            return start, end, position


@inlined
def find(text: Bytes, start: int, letter: int) -> int:
    """The first place of `letter` from `start` on, or the length of the text."""
    if start >= len(text):
        return len(text)
    address = np.int64(text.ctypes.data)
    found = _memchr(address + start, letter, len(text) - start)
    return found - address if found else len(text)


@inlined
def current(sink: Sink) -> slice:
    held = sink.tally[HELD]
    return slice(sink.starts[held], sink.starts[held + 1])


@inlined
def unsigned(data: Bytes, start: int, size: int) -> int:
    value = 0
    for place in range(size):
        value |= data[start + place] * (1 << 8 * place)
    return value


@inlined
def _is_blank(letter: int) -> bool:
    return (letter == _SPACE) | (letter == _TAB) | (letter == _END_OF_TEXT)


@inlined
def is_absent(field: Bytes) -> bool:
    return len(field) == 1 and field[0] == _STAR
