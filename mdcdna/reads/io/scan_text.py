"""The kernel that parses FASTQ, FASTA and bare sequences."""

from mdcdna.numeric.bases import Bytes
from mdcdna.numeric.jit import inlined, kernel
from mdcdna.reads.io.scan import (
    BAD_QUALITIES,
    COMMENT,
    NEEDS_MORE,
    NO_HEADER,
    READ,
    Sink,
    add_bases,
    begin_record,
    convert_qualities,
    count_outcome,
    current,
    has_room,
    next_line,
    set_name,
    set_no_qualities,
)

FASTQ, FASTA, LINES = range(3)
_AT, _PLUS, _GREATER, _SEMICOLON = b"@+>;"


@kernel
def scan_text(
    kind: int, text: Bytes, position: int, final: bool, salvage: bool, sink: Sink
) -> tuple[int, int]:
    """Parse until the sink is full (READ), the text runs out (NEEDS_MORE) or a fault stops it.

    With `salvage`, the search for a whole record goes on from the line after a fault.
    """
    while has_room(sink):
        start, end, after_line = next_line(text, position)
        if start == end:
            return NEEDS_MORE, position
        begin_record(sink)
        if kind == FASTQ:
            outcome, after = _parse_fastq(text[start:end], text, after_line, sink)
        elif kind == FASTA:
            outcome, after = _parse_fasta(text[start:end], text, after_line, final, sink)
        else:
            outcome, after = add_bases(text[start:end], sink), after_line
            set_no_qualities(sink)
        count_outcome(outcome, sink.tally)
        if outcome == NEEDS_MORE or (outcome >= NO_HEADER and not salvage):
            return outcome, position
        position = after_line if outcome >= NO_HEADER else after
    return READ, position


@inlined
def _parse_fastq(header: Bytes, text: Bytes, position: int, sink: Sink) -> tuple[int, int]:
    if header[0] != _AT:
        return NO_HEADER, position
    while True:
        start, end, position = next_line(text, position)
        if start == end:
            return NEEDS_MORE, position
        if text[start] == _PLUS:
            break
        outcome = add_bases(text[start:end], sink)
        if outcome != READ:
            return outcome, position
    # A line of qualities may begin with @, so only their count tells where they end.
    missing = sink.qualities[current(sink)]
    while len(missing):
        start, end, position = next_line(text, position)
        if start == end:
            return NEEDS_MORE, position
        if end - start > len(missing) or not convert_qualities(text[start:end], missing):
            return BAD_QUALITIES, position
        missing = missing[end - start :]
    set_name(header[1:], sink)
    return READ, position


@inlined
def _parse_fasta(
    header: Bytes, text: Bytes, position: int, final: bool, sink: Sink
) -> tuple[int, int]:
    if header[0] != _GREATER:
        return COMMENT if header[0] == _SEMICOLON else NO_HEADER, position
    while True:
        start, end, after = next_line(text, position)
        if start == end and not final:
            return NEEDS_MORE, position
        if start == end or text[start] == _GREATER:
            break
        outcome = READ if text[start] == _SEMICOLON else add_bases(text[start:end], sink)
        if outcome != READ:
            return outcome, position
        position = after
    set_name(header[1:], sink)
    set_no_qualities(sink)
    return READ, position
