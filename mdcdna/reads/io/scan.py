"""The kernel that parses FASTQ, FASTA and bare sequences into arrays.

It is here because dnaio is slower and stricter. Getting its records into arrays takes 2.4 times
the CPU (1.31 s against 0.54 s for 423,000 gzipped reads), it refuses wrapped or blank lines and
byte-order marks, and it cannot go on after a bad record.

A parser reads one record into the next free place of a `Sink`, and returns an outcome and the
position after the record. Text has \\n for line ends, also on its last line.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from mdcdna.numeric.jit import inlined, large_kernel, routine
from mdcdna.numeric.sequences import (
    BASE_OF_LETTER,
    NO_QUALITY,
    NOT_A_BASE,
    UNKNOWN,
    Bases,
    Bytes,
    Integers,
    Words,
)
from mdcdna.reads.io.thresholds import CONTENT

MAX_READ_LENGTH = 10_000_000  # twice the longest nanopore reads
MAX_PHRED = 93

# CONVERTED is FASTQ made from SAM or BAM, where `+*` stands for a record's missing qualities.
FASTQ, CONVERTED, FASTA, LINES = range(4)
# Outcomes. From NO_HEADER on they are faults.
READ, COMMENT, NEEDS_MORE, NO_HEADER, BAD_BASE, BAD_QUALITIES, TOO_LONG = range(7)
# Places in `Sink.tally`: reads held, whole records met, the first fault and the records before it.
HELD, RECORDS, FAULT, BEFORE_FAULT = range(4)
# What a read's name line says, as columns of `Sink.labels`. Each is 0 where it says nothing.
NAME = 0  # a hash of the first word, less any /1 to /4
STEM = 1  # the same, less what else may differ between mates: a UMI, a last .1 or _2
END = 2  # which read of its fragment this is, from `name/2` or `name 2:N:`
ROLE = 3  # DUPLEX or PARENT
PARENTS = 4  # two columns: the NAME of `a` and of `b`, for a duplex read called `a;b`
LABELS = 6
NAME_WORDS = 16  # further columns where names are kept: the letters of NAME, eight to a column
DUPLEX, PARENT = 1, 2

_NEWLINE, _TAB, _SPACE, _END_OF_TEXT = b"\n\t \x1a"
_AT, _PLUS, _GREATER, _SEMICOLON, _EQUALS = b"@+>;="
_STAR, _COLON, _SLASH, _DOT, _UNDERSCORE, _MINUS = b"*:/._-"
_A, _C, _G, _T, _N, _ZERO, _ONE, _FOUR, _SMALL_D, _SMALL_X = b"ACGTN014dx"
_BOM = (0xEF, 0xBB, 0xBF)
_PHRED_OFFSET = 33

_BASE_OF_READ_LETTER = BASE_OF_LETTER.copy()
_BASE_OF_READ_LETTER[list(b".=")] = UNKNOWN
_IS_ALPHANUMERIC = np.array([bytes([letter]).isalnum() for letter in range(256)])
_IS_IN_UMI = np.isin(np.arange(256), list(b"ACGTN+-_:"))
_FNV_START, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)

_memchr: Any = types.ExternalFunction("memchr", types.intp(types.intp, types.intc, types.intp))


class Sink(NamedTuple):
    """Room for one batch. `bases` and `qualities` have MAX_READ_LENGTH to spare."""

    bases: Bases  # (room,)
    qualities: Bytes  # (room,)
    starts: Integers  # (reads + 1,)
    labels: Words  # (reads, LABELS), or with NAME_WORDS more
    tally: Integers  # (4,), by HELD, RECORDS, FAULT and BEFORE_FAULT


@large_kernel
def scan_text(
    kind: int, text: Bytes, position: int, final: bool, salvage: bool, sink: Sink
) -> tuple[int, int]:
    """Parse until the sink is full (READ), the text runs out (NEEDS_MORE) or a fault stops it.

    text is (bytes,). Return the outcome, and the position from which to go on. `final` means that
    no more text follows. With `salvage`, parsing goes on from the line after a fault.
    """
    tally, most_bases = sink.tally, len(sink.bases) - MAX_READ_LENGTH
    while tally[HELD] < len(sink.labels) and sink.starts[tally[HELD]] < most_bases:
        start, end, after_line = _next_line(text, position)
        if start == end:
            return NEEDS_MORE, position
        line, labels = text[start:end], sink.labels[tally[HELD]]
        sink.starts[tally[HELD] + 1] = sink.starts[tally[HELD]]
        if kind <= CONVERTED:
            outcome, after = _parse_fastq(line, text, after_line, kind == CONVERTED, sink)
        elif kind == FASTA:
            outcome, after = _parse_fasta(line, text, after_line, final, sink)
        else:
            outcome, after = _add_bases(line, sink), after_line
            _set_no_qualities(sink)
        if outcome == READ:
            _read_name_line(line[1 : 1 if kind == LINES else len(line)], labels)
            tally[HELD] += 1
            tally[RECORDS] += 1
        if outcome >= NO_HEADER and tally[FAULT] == 0:
            tally[FAULT], tally[BEFORE_FAULT] = outcome, tally[RECORDS]
        if outcome == NEEDS_MORE or (outcome >= NO_HEADER and not salvage):
            return outcome, position
        position = after_line if outcome >= NO_HEADER else after
    return READ, position


@routine
def _parse_fastq(
    header: Bytes, text: Bytes, position: int, is_converted: bool, sink: Sink
) -> tuple[int, int]:
    if header[0] != _AT:
        return NO_HEADER, position
    while True:
        start, end, position = _next_line(text, position)
        if start == end:
            return NEEDS_MORE, position
        if text[start] == _PLUS:
            break
        outcome = _add_bases(text[start:end], sink)
        if outcome != READ:
            return outcome, position
    if is_converted and end - start > 1:
        _set_no_qualities(sink)
        return READ, position
    # A line of qualities may begin with @, so only their count shows where they end.
    missing = sink.qualities[_current(sink)]
    while len(missing):
        start, end, position = _next_line(text, position)
        if start == end:
            return NEEDS_MORE, position
        if end - start > len(missing) or not _convert_qualities(text[start:end], missing):
            return BAD_QUALITIES, position
        missing = missing[end - start :]
    return READ, position


@routine
def _parse_fasta(
    header: Bytes, text: Bytes, position: int, final: bool, sink: Sink
) -> tuple[int, int]:
    if header[0] != _GREATER:
        return COMMENT if header[0] == _SEMICOLON else NO_HEADER, position
    while True:
        start, end, after = _next_line(text, position)
        if start == end and not final:
            return NEEDS_MORE, position
        if start == end or text[start] == _GREATER:
            break
        outcome = READ if text[start] == _SEMICOLON else _add_bases(text[start:end], sink)
        if outcome != READ:
            return outcome, position
        position = after
    _set_no_qualities(sink)
    return READ, position


@routine
def _read_name_line(line: Bytes, labels: Words) -> None:
    """Fill one read's row of labels from its name line, given without the @ or >."""
    for column in range(len(labels)):
        labels[column] = 0
    start = 0
    while start < len(line) and line[start] == _SPACE:
        start += 1
    stop = _end_of_word(line, start)
    name, comment = line[start:stop], line[stop + 1 :]
    if len(name) == 0 or (len(name) == 1 and name[0] == _STAR):
        return
    mark = _place_of_mate_mark(name)
    before_mark = _hash(name[:mark], _FNV_START)
    labels[NAME] = _hash(name[mark + 2 :], before_mark)
    for place in range(min(mark, 8 * (len(labels) - LABELS))):
        labels[LABELS + place // 8] |= np.uint64(name[place]) << np.uint64(8 * (place % 8))
    stem = mark if mark < len(name) else _length_of_stem(name)
    labels[STEM] = before_mark if stem == mark else _hash(name[:stem], _FNV_START)
    labels[END] = name[mark + 1] - _ZERO if mark < len(name) else _end_in_comment(comment)
    labels[ROLE] = _role_in_comment(comment)
    joint = _find(name, 0, _SEMICOLON)
    if 0 < joint < len(name) - 1 and _find(name, joint, _EQUALS) == len(name):  # not `a;size=5`
        labels[ROLE] = DUPLEX
        labels[PARENTS] = _hash(name[:joint], _FNV_START)
        labels[PARENTS + 1] = _hash(name[joint + 1 :], _FNV_START)


@routine
def _place_of_mate_mark(name: Bytes) -> int:
    """Find the /1 of `a/1` or `a/1:ACGT`, or else the name's end. PacBio's `a/1/ccs` has none."""
    slash = _find(name, 1, _SLASH)
    while slash + 1 < len(name):
        following = name[slash + 2] if slash + 2 < len(name) else _SPACE
        stands_alone = following != _SLASH and not _IS_ALPHANUMERIC[following]
        if _ONE <= name[slash + 1] <= _FOUR and stands_alone:
            return slash
        slash = _find(name, slash + 1, _SLASH)
    return len(name)


@inlined
def _length_of_stem(name: Bytes) -> int:
    """Return the name's length without a UMI, and without a last .1 or _2."""
    stop = len(name)
    while stop > 1 and _IS_IN_UMI[name[stop - 1]]:
        stop -= 1
    if len(name) - stop <= CONTENT.shortest_umi:
        stop = len(name)
    is_numbered = stop > 2 and _ONE <= name[stop - 1] <= _FOUR
    if is_numbered and (name[stop - 2] == _DOT or name[stop - 2] == _UNDERSCORE):
        return stop - 2
    return stop


@inlined
def _end_in_comment(comment: Bytes) -> int:
    """Return the mate's number in `2:N:0:ACGT`, or in an older name with /2, or else 0."""
    word = comment[: _end_of_word(comment, 0)]
    if len(word) < 2:
        return 0
    is_field = word[1] == _COLON and (len(word) == 2 or (len(word) > 3 and word[2] >= _A))
    digit = word[0] if is_field else word[-1] if word[-2] == _SLASH else _ZERO
    return digit - _ZERO if _ONE <= digit <= _FOUR else 0


@inlined
def _role_in_comment(comment: Bytes) -> int:
    """Return DUPLEX for the tag dx:i:1, PARENT for dx:i:-1, or else 0."""
    x = _find(comment, 1, _SMALL_X)
    while x + 4 < len(comment):
        if comment[x - 1] == _SMALL_D and comment[x + 1] == _COLON and comment[x + 3] == _COLON:
            return PARENT if comment[x + 4] == _MINUS else DUPLEX if comment[x + 4] == _ONE else 0
        x = _find(comment, x + 1, _SMALL_X)
    return 0


@routine
def _hash(letters: Bytes, state: np.uint64) -> np.uint64:
    for letter in letters:
        state = (state ^ np.uint64(letter)) * _FNV_PRIME
    return state


@routine
def _end_of_word(line: Bytes, place: int) -> int:
    while place < len(line) and line[place] > _SPACE:
        place += 1
    return place


@routine
def _add_bases(letters: Bytes, sink: Sink) -> int:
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
                if _BASE_OF_READ_LETTER[letter] == NOT_A_BASE:
                    return BAD_BASE
                bases[count] = _BASE_OF_READ_LETTER[letter]
                count += 1
    sink.starts[held + 1] += count
    return READ


@routine
def _convert_qualities(letters: Bytes, qualities: Bytes) -> bool:
    invalid = False
    for place in range(len(letters)):
        score = np.uint8(letters[place] - _PHRED_OFFSET)
        qualities[place] = score
        invalid |= bool(score > MAX_PHRED)
    return not invalid


@routine
def _set_no_qualities(sink: Sink) -> None:
    qualities = sink.qualities[_current(sink)]
    for place in range(len(qualities)):
        qualities[place] = NO_QUALITY


@routine
def _next_line(text: Bytes, position: int) -> tuple[int, int, int]:
    """Return the next line that is not blank: start, end (equal if none), and what follows it."""
    while True:
        start, end = position, _find(text, position, _NEWLINE)
        if end == len(text):
            return position, position, position
        position = end + 1
        # Files that were joined carry their byte-order marks into the middle.
        while end - start >= 3 and (text[start], text[start + 1], text[start + 2]) == _BOM:
            start += 3
        while start < end and _is_blank(text[start]):
            start += 1
        while start < end and _is_blank(text[end - 1]):
            end -= 1
        if start < end:
            return start, end, position


@inlined
def _find(text: Bytes, start: int, letter: int) -> int:
    """Return the first place of `letter` from `start` on, or the length of the text."""
    if start >= len(text):
        return len(text)
    address = np.int64(text.ctypes.data)
    found = _memchr(address + start, letter, len(text) - start)
    return found - address if found else len(text)


@inlined
def _current(sink: Sink) -> slice:
    held = sink.tally[HELD]
    return slice(sink.starts[held], sink.starts[held + 1])


@inlined
def _is_blank(letter: int) -> bool:
    return (letter == _SPACE) | (letter == _TAB) | (letter == _END_OF_TEXT)
