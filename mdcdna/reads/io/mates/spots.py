"""Archive dumps that keep a spot, which is all the reads of one fragment, in one file or record."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.sequences import COMPLEMENT, Bases, Integers, Reads
from mdcdna.reads.io import scan
from mdcdna.reads.io.records import Records
from mdcdna.reads.io.thresholds import MATES, SPOTS


def lengths_of_index_reads(head: Records) -> Integers:
    """Return the lengths of short reads that come with most fragments, as in an archive's dump."""
    stems = head.labels[:, scan.STEM]
    fragments = np.flatnonzero(np.append(True, stems[1:] != stems[:-1]))
    lengths, counts = np.unique(head.reads.lengths, return_counts=True)
    longest = np.maximum.reduceat(head.reads.lengths, fragments)
    reads_each = round(head.size / len(fragments))
    if len(fragments) < 2 or reads_each < 2 or np.median(longest) <= MATES.longest_index_read:
        return lengths[:0]
    limit = MATES.longest_index_read if reads_each > 2 else MATES.longest_useless_mate
    return lengths[(lengths <= limit) & (counts >= SPOTS.indexed_share * len(fragments))]


class Fold(NamedTuple):
    """Two stretches of one record, each the reverse complement of the other."""

    start: int
    stop: int
    other_start: int
    other_stop: int


class SpotLayout(NamedTuple):
    """Where the mates lie in an archive's record that has both, end to end and as sequenced."""

    length: int  # of the records; 0 if they were trimmed, and each must be split at its own fold
    first_stop: int = 0
    second_start: int = 0
    second_stop: int = 0


def find_spot_layout(reads: Reads) -> SpotLayout | None:
    """Find where the mates lie in each record, or return None if the records are single reads.

    A record with both mates folds back on itself where they overlap.
    """
    length = int(np.median(reads.lengths))
    if not SPOTS.shortest <= length <= SPOTS.longest:
        return None
    if np.mean(reads.lengths == length) < SPOTS.one_length_share:
        tried = range(min(reads.size, SPOTS.trimmed_tried))
        folded = sum(_folds_on_its_insert(reads, number) for number in tried)
        needed = max(SPOTS.fewest_folds, SPOTS.folded_share * len(tried))
        return SpotLayout(0) if folded >= needed else None
    whole = reads.take(np.flatnonzero(reads.lengths == length)[: SPOTS.tried])
    bases = whole.bases.reshape(-1, length)
    folds = [fold for read in bases if (fold := _find_fold(read, SPOTS.shortest_fold))]
    if len(folds) < SPOTS.fewest_folds:
        return None
    layouts = [_layout_of(fold, bases) for fold in folds]
    layout = max(sorted(set(layouts)), key=layouts.count)
    is_agreed = layouts.count(layout) >= max(SPOTS.fewest_folds, SPOTS.agreeing_share * len(folds))
    shortest = SPOTS.shortest_mate_share * length
    return layout if is_agreed and shortest <= layout.second_start <= length - shortest else None


def split_spots(records: Records, layout: SpotLayout) -> tuple[Records, Records, Records]:
    """Return the first mates, the second mates, and the records that could not be split."""
    reads = records.reads
    if layout.length:
        cuts = np.where(reads.lengths[:, None] == layout.length, layout[1:], 0)
    else:
        folds = [_split_at_fold(reads.read(number)) for number in range(reads.size)]
        cuts = np.column_stack([folds, folds, reads.lengths])
    split = np.flatnonzero(cuts[:, 0])
    first_stops, second_starts, second_stops = cuts[split].T
    firsts = Records(reads.excerpts(split, 0, first_stops), records.labels[split])
    seconds = Records(reads.excerpts(split, second_starts, second_stops), records.labels[split])
    return firsts, seconds, records.take(np.flatnonzero(cuts[:, 0] == 0))


def _layout_of(fold: Fold, bases: Bases) -> SpotLayout:
    """Infer a layout from one fold.

    A fold shows where mates end. Only mates that read through their insert show their starts.
    """
    length = bases.shape[1]
    start = fold.other_start - fold.start  # of the second mate, if both had the same cycles
    if abs(2 * start - length) <= SPOTS.slack:
        return SpotLayout(length, length // 2, length // 2, length)
    if fold.start <= SPOTS.slack:
        return SpotLayout(length, start, start, length)
    between = bases[:, fold.stop : max(start, fold.stop)]
    shares = np.array([(between == base).mean(axis=0) for base in range(4)])
    constant = (shares >= SPOTS.constant_column_share).sum()
    has_index = constant >= SPOTS.shortest_index and between.shape[1] <= MATES.longest_index_read
    return SpotLayout(length, fold.stop, start if has_index else fold.stop, fold.other_stop)


def _folds_on_its_insert(reads: Reads, number: int) -> bool:
    """Say whether a read has a fold that is its own, and not a barcode at both ends of many."""
    read = reads.read(number)
    if not (fold := _lone_fold(read)):
        return False
    middle, half = (fold.start + fold.stop - SPOTS.seed) // 2, SPOTS.seed // 2
    words = (read[at : at + SPOTS.seed].tobytes() for at in (middle - half, middle + half))
    others = min(reads.size, SPOTS.tried)
    copies = max(map(reads.bases[: reads.starts[others]].tobytes().count, words))
    return copies <= max(SPOTS.fewest_folds, SPOTS.shared_fold_share * others)


def _lone_fold(read: Bases) -> Fold | None:
    return _find_fold(read, SPOTS.shortest_lone_fold) if len(read) <= SPOTS.longest else None


def _split_at_fold(read: Bases) -> int:
    """Return where the second of two trimmed mates starts, or 0 if they do not overlap."""
    fold = _lone_fold(read)
    return fold.stop if fold else 0


def _find_fold(read: Bases, shortest: int) -> Fold | None:
    """Return the best fold that scores at least `shortest`, if there is one.

    Bases i and j pair up where i + j is the fold's axis, which a shared seed suggests.
    """
    complement = COMPLEMENT[read]
    forward, backward = read.tobytes(), complement[::-1].tobytes()
    axes = set()
    for back in range(0, len(read) * 3 // 4, SPOTS.seed // 2):
        seed = backward[back : back + SPOTS.seed]
        if (at := forward.find(seed, 0, len(read) - back - SPOTS.seed)) >= 0:
            axes.add(at + len(read) - 1 - back)
    best, most = None, shortest - 1
    for axis in sorted(axes):
        places = np.arange(max(0, axis - len(read) + 1), (axis + 1) // 2)
        agree = read[places] == complement[axis - places]
        totals = np.append(0, np.cumsum(np.where(agree, 1, -SPOTS.mismatch_cost)))
        gains = totals - np.minimum.accumulate(totals)
        if gains.max() > most:
            most, last = gains.max(), int(gains.argmax())
            start, stop = int(places[0] + totals[:last].argmin()), int(places[0] + last)
            best = Fold(start, stop, axis - stop + 1, axis - start + 1)
    return best
