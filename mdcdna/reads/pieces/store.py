"""A run's pieces on disk: each shard appends its own, and `collect_pieces` makes one index."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.numeric.bases import Bases, Flags, Integers, starts_of
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.pieces.copies import are_unbroken, merge_copies
from mdcdna.reads.pieces.fixed import SHORTEST_PIECE
from mdcdna.reads.pieces.growth import NOISY_RATE
from mdcdna.reads.pieces.index import MOST_SYMBOLS, PieceIndex, Pieces, index_pieces, lay_out
from mdcdna.reads.pieces.library import CutPieces
from mdcdna.reads.pieces.overlaps import compare_overlaps
from mdcdna.reads.pieces.tails import Tail, learn_tail, tail_lengths
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.work import append_array, load_json, map_array, save_array, save_json

LONGEST_SPAN = 440  # that is tallied: the longest body between the longest primers

_RECORD = np.dtype(
    [
        ("identity", "<u8"),
        ("length", "<u4"),
        ("span", "<u4"),
        ("source", "<u4"),
        ("at_primer", "?", 2),
        ("leads", "?"),  # the first piece of its read
    ]
)
_LEARNED_FROM = 300_000  # pieces. In 10 MB, enough of so many overlap.
_PROFILED = 20_000


class PieceBatch(NamedTuple):
    source: int
    number: int
    symbols: Bases  # each piece with the END after it
    records: np.ndarray


class Collected(NamedTuple):
    """A run's distinct pieces, without tails."""

    kmers: PieceIndex
    reads: Integers  # that each piece stands for
    sources: Integers
    channel: EditChannel
    depth: float  # other molecules over the middle of a piece
    copies: float  # other reads of the same molecule, for each read
    tails: list[Tail | None]  # at the start and at the end
    spans: Integers  # how many reads have each length, with primers but without tails
    duplicates: int  # reads that were in the run twice


def piece_batch(source: int, number: int, batch: Batch, cut: CutPieces) -> PieceBatch:
    pieces, records = cut.pieces, np.zeros(cut.pieces.size, _RECORD)
    identities = batch.identities[cut.origins]
    rank = np.arange(pieces.size) - np.searchsorted(cut.origins, cut.origins)
    records["identity"] = np.where(identities != 0, identities + rank.astype(np.uint64), 0)
    records["length"], records["span"], records["source"] = pieces.lengths, cut.spans, source
    records["at_primer"], records["leads"] = cut.at_primer, rank == 0
    return PieceBatch(source, number, pieces.symbols[pieces.starts[0] : pieces.starts[-1]], records)


class PieceWriter:
    """One shard's pieces."""

    def __init__(self, folder: Path) -> None:
        self._path, self._listed = folder / "pieces", list[list[int]]()
        self._path.touch()

    def add(self, batch: PieceBatch) -> None:
        with self._path.open("ab") as file:
            sizes = [len(batch.records), len(batch.symbols)]
            self._listed.append([batch.source, batch.number, file.tell(), *sizes])
            append_array(file, batch.records)
            append_array(file, batch.symbols)

    def close(self) -> None:
        save_json(self._path.with_suffix(".json"), self._listed)


def _read_shards(shards: Sequence[Path]) -> Iterable[PieceBatch]:
    """In an order that is the same for any number of shards."""
    listed = [(*batch, path) for path in shards for batch in load_json(path / "pieces.json")]
    for source, number, offset, count, symbols, path in sorted(listed):
        with (path / "pieces").open("rb") as file:
            file.seek(offset)
            records = np.fromfile(file, _RECORD, count)
            yield PieceBatch(source, number, np.fromfile(file, np.uint8, symbols), records)


def collect_pieces(shards: Sequence[Path]) -> Collected:
    return collect_batches(_read_shards(shards))


def collect_batches(batches: Iterable[PieceBatch]) -> Collected:
    pieces, records, duplicates = _without_duplicates(batches)
    at_primer = np.ascontiguousarray(records["at_primer"])
    learned = np.arange(min(pieces.size, _LEARNED_FROM))
    is_broken = ~are_unbroken(pieces.lengths) & ~at_primer.all(axis=1)
    overlaps = compare_overlaps(pieces.take(learned), at_primer, is_broken)
    is_noisy = overlaps.channel.rate > NOISY_RATE
    tails, cuts = [], []
    for end in range(2):
        chosen = np.flatnonzero(is_broken & ~at_primer[:, end])[:_PROFILED]
        tails.append(learn_tail(pieces, chosen, end, overlaps.loose[end]))
    reads = records["leads"].astype(np.int64)
    is_kept = np.ones(pieces.size, np.bool_)
    if not is_noisy:  # noisy copies are worth more as second readings
        leaders = merge_copies(pieces)
        reads, is_kept = np.bincount(leaders, reads, pieces.size), leaders == np.arange(pieces.size)
    for end, tail in enumerate(tails):
        cuts.append(tail_lengths(pieces, tail, end, is_noisy) * ~at_primer[:, end])
    firsts, lasts = pieces.starts[:-1] + cuts[0], pieces.starts[1:] - 1 - cuts[1]
    is_kept &= lasts - firsts >= SHORTEST_PIECE
    spans = _tally_spans(records, cuts[0] + cuts[1])
    pieces = lay_out(pieces.symbols, firsts[is_kept], lasts[is_kept])
    return Collected(
        index_pieces(pieces),
        reads[is_kept].astype(np.int64),
        records["source"][is_kept].astype(np.int64),
        overlaps.channel,
        overlaps.depth * len(records) / max(len(learned), 1),
        overlaps.copies * len(records) / max(len(learned), 1),
        tails,
        spans,
        duplicates,
    )


def _without_duplicates(batches: Iterable[PieceBatch]) -> tuple[Pieces, np.ndarray, int]:
    listed = [PieceBatch(0, 0, np.zeros(0, np.uint8), np.zeros(0, _RECORD)), *batches]
    if sum(len(batch.symbols) for batch in listed) > MOST_SYMBOLS:
        raise MdcdnaError(
            f"the run holds more than {MOST_SYMBOLS:,} bases in pieces.\n"
            "Leave out some of its files: 30 to 50 reads per oligo are plenty."
        )
    records = np.concatenate([batch.records for batch in listed])
    symbols = np.concatenate([batch.symbols for batch in listed])
    del listed
    is_new: Flags = records["identity"] == 0
    is_new[np.unique(records["identity"], return_index=True)[1]] = True
    starts = starts_of(records["length"].astype(np.int64) + 1)
    pieces = lay_out(symbols, starts[:-1][is_new], starts[1:][is_new] - 1)
    return pieces, records[is_new], int(records["leads"][~is_new].sum())


def _tally_spans(records: np.ndarray, cut: Integers) -> Integers:
    spans = (records["span"] - cut)[records["span"] > 0]
    return np.bincount(spans[spans <= LONGEST_SPAN], minlength=LONGEST_SPAN + 1)


def save_collected(folder: Path, collected: Collected) -> None:
    index, channel = collected.kmers, collected.channel
    arrays: tuple[np.ndarray, ...] = (
        *index.pieces,
        index.buckets,
        index.places,
        collected.reads,
        collected.sources,
    )
    for number, array in enumerate(arrays):
        save_array(folder / f"pieces-{number}.npy", array)
    facts: list[Any] = [index.k, [channel.p_sub, channel.p_del, channel.p_ins], collected.depth]
    facts += [collected.copies, collected.tails, collected.spans.tolist(), collected.duplicates]
    save_json(folder / "pieces.json", facts)


def load_collected(folder: Path) -> Collected:
    """The arrays are mapped, so the jobs on one machine share them."""
    k, rates, depth, copies, tails, spans, duplicates = load_json(folder / "pieces.json")
    symbols, starts, buckets, places, reads, sources = (
        map_array(folder / f"pieces-{number}.npy") for number in range(6)
    )
    index = PieceIndex(Pieces(symbols, starts), k, buckets, places)
    tails = [tail and Tail(*tail) for tail in tails]
    channel = EditChannel(*rates)
    return Collected(
        index, reads, sources, channel, depth, copies, tails, np.array(spans), duplicates
    )
