"""The kernel that parses SAM and BAM back into reads as they were sequenced."""

from mdcdna.numeric.bases import COMPLEMENT, NO_QUALITY, Bytes
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.reads.io.scan import (
    BAD_FIELDS,
    BAD_QUALITIES,
    BASE_OF_READ_LETTER,
    COMMENT,
    COPY,
    HELD,
    MAX_PHRED,
    MAX_READ_LENGTH,
    MAX_RECORD_BYTES,
    NEEDS_MORE,
    NO_HEADER,
    READ,
    TOO_LONG,
    Sink,
    add_bases,
    begin_record,
    convert_qualities,
    count_outcome,
    current,
    find,
    has_room,
    is_absent,
    next_line,
    set_name,
    set_no_qualities,
    unsigned,
)

SAM, BAM = range(2)
_AT, _TAB, _ZERO = b"@\t0"
_PAIRED, _REVERSED, _FIRST, _SECOND, _NOT_PRIMARY = 0x1, 0x10, 0x40, 0x80, 0x900
_BASE_OF_NIBBLE = BASE_OF_READ_LETTER[list(b"=ACMGRSVTWYHKDBN")]


@kernel
def scan_alignments(
    kind: int, data: Bytes, position: int, salvage: bool, sink: Sink
) -> tuple[int, int]:
    """Like `scan_text`. BAM has nothing to find the next record by, so a fault always stops it."""
    while has_room(sink):
        begin_record(sink)
        if kind == BAM:
            outcome, after = _parse_bam(data, position, sink)
        else:
            start, end, after = next_line(data, position)
            outcome = NEEDS_MORE if start == end else _parse_sam(data[start:end], sink)
        count_outcome(outcome, sink.tally)
        if outcome == NEEDS_MORE or (outcome >= NO_HEADER and (kind == BAM or not salvage)):
            return outcome, position
        position = after
    return READ, position


@inlined
def _parse_sam(line: Bytes, sink: Sink) -> int:
    if line[0] == _AT:
        return COMMENT
    name_end = find(line, 0, _TAB)
    flag_end = end = find(line, name_end + 1, _TAB)
    start = end
    for _ in range(8):  # the sequence is the tenth field
        start, end = end + 1, find(line, end + 1, _TAB)
    if end == len(line) or not 1 <= flag_end - name_end - 1 <= 5:
        return BAD_FIELDS
    flag = 0
    for letter in line[name_end + 1 : flag_end]:
        if not _ZERO <= letter <= _ZERO + 9:
            return BAD_FIELDS
        flag = 10 * flag + letter - _ZERO
    if flag & _NOT_PRIMARY:
        return COPY
    letters, scores = line[start:end], line[end + 1 : find(line, end + 1, _TAB)]
    outcome = READ if is_absent(letters) else add_bases(letters, sink)
    if outcome != READ:
        return outcome
    qualities = sink.qualities[current(sink)]
    if is_absent(scores):
        set_no_qualities(sink)
    elif len(scores) != len(qualities) or not convert_qualities(scores, qualities):
        return BAD_QUALITIES
    set_name(line[:name_end], sink)
    _apply_flag(flag, sink)
    return READ


@inlined
def _parse_bam(data: Bytes, position: int, sink: Sink) -> tuple[int, int]:
    """A record is 36 fixed bytes, then name, CIGAR, bases at two a byte, qualities and tags."""
    record = data[position:]
    if len(record) < 36:
        return NEEDS_MORE, position
    size, name_size = 4 + unsigned(record, 0, 4), unsigned(record, 12, 1)
    flag, length = unsigned(record, 18, 2), unsigned(record, 20, 4)
    bases_at = 36 + name_size + 4 * unsigned(record, 16, 2)
    qualities_at = bases_at + (length + 1) // 2
    if name_size == 0 or qualities_at + length > size or size > MAX_RECORD_BYTES:
        return BAD_FIELDS, position
    if length > MAX_READ_LENGTH:
        return TOO_LONG, position
    if size > len(record):
        return NEEDS_MORE, position
    if record[35 + name_size] != 0:
        return BAD_FIELDS, position
    if flag & _NOT_PRIMARY:
        return COPY, position + size
    held = sink.tally[HELD]
    sink.starts[held + 1] = sink.starts[held] + length
    bases, qualities = sink.bases[current(sink)], sink.qualities[current(sink)]
    nibbles, scores = record[bases_at:], record[qualities_at:]
    for pair in range(length // 2):
        bases[2 * pair] = _BASE_OF_NIBBLE[nibbles[pair] >> 4]
        bases[2 * pair + 1] = _BASE_OF_NIBBLE[nibbles[pair] & 15]
    if length % 2:
        bases[length - 1] = _BASE_OF_NIBBLE[nibbles[length // 2] >> 4]
    for place in range(length):
        score = scores[place]
        qualities[place] = NO_QUALITY if score == NO_QUALITY else min(score, MAX_PHRED)
    set_name(record[36 : 35 + name_size], sink)
    _apply_flag(flag, sink)
    return READ, position + size


@routine
def _apply_flag(flag: int, sink: Sink) -> None:
    """Note which mate this is, and undo an aligner's reverse complement."""
    end = flag & (_PAIRED | _FIRST | _SECOND)
    sink.ends[sink.tally[HELD]] = (end == _PAIRED | _FIRST) + 2 * (end == _PAIRED | _SECOND)
    if flag & _REVERSED:
        bases, qualities = sink.bases[current(sink)], sink.qualities[current(sink)]
        for left in range((len(bases) + 1) // 2):
            right = len(bases) - 1 - left
            bases[left], bases[right] = COMPLEMENT[bases[right]], COMPLEMENT[bases[left]]
            qualities[left], qualities[right] = qualities[right], qualities[left]
