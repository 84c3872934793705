"""One index of all the pieces in a run's leftovers."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.numeric.sequences import Bases, Integers, starts_of
from mdcdna.reads.pieces.copies import are_unbroken, merge_copies
from mdcdna.reads.pieces.cutter import PieceCutter
from mdcdna.reads.pieces.index import MOST_SYMBOLS, PieceIndex, Pieces, index_pieces, lay_out
from mdcdna.reads.pieces.overlaps import compare_overlaps
from mdcdna.reads.pieces.tails import Tail, learn_tail, tail_lengths
from mdcdna.reads.store import Bucket, LabelledReads, are_drawn, first_copies, sources_of
from mdcdna.reads.thresholds import CUTTING, OVERLAPS, TAILS
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.work import load_json, map_array, save_array, save_json

LONGEST_SPAN = 440  # that is tallied: the longest body between the longest primers

_ARRAYS = "symbols", "starts", "buckets", "places", "reads", "sources"  # a file each
_RECORD = np.dtype(
    [
        ("key", "<u8"),  # of its leftover
        ("length", "<u4"),
        ("span", "<u4"),
        ("at_primer", "?", 2),
        ("leads", "?"),  # whether it stands for its read
    ]
)


class Collected(NamedTuple):
    """A run's distinct pieces, without tails."""

    kmers: PieceIndex
    reads: Integers  # (pieces,): how many each stands for
    sources: Integers  # (pieces,)
    channel: EditChannel
    depth: float  # other molecules over the middle of a piece
    copies: float  # other reads of the same molecule, for each read
    tails: list[Tail | None]  # at the start and at the end
    spans: Integers  # how many reads have each length, with primers but without tails
    duplicates: int  # reads that were in the run twice
    primers: tuple[str, ...]  # that were cut off, on each strand


def sample_leftovers(leftovers: Bucket) -> tuple[Fragments, float]:
    """Return a fair sample of the leftovers, and its share of them."""
    share = min(CUTTING.studied_fragments / max(leftovers.size, 1), 1.0)
    return _as_fragments(leftovers.read(share)[0]), share


def _as_fragments(part: LabelledReads) -> Fragments:
    return Fragments(part.reads, part.labels["split"].astype(np.int64))


def collect_pieces(
    leftovers: Bucket,
    heads: Sequence[str],
    flank: int,
    bodies: Iterable[LabelledReads] = (),
    share: float = 1.0,
) -> Collected:
    """Cut the pieces out of the leftovers, and index them together with `bodies`.

    Each piece keeps `flank` bases of a primer. A `share` of the leftovers is enough to describe
    them.
    """
    if share * leftovers.bases > MOST_SYMBOLS:
        raise MdcdnaError(
            f"the run holds more than {MOST_SYMBOLS:,} bases in pieces.\n"
            "Leave out some of its files: 30 to 50 reads per oligo are plenty."
        )
    cutter, labels = PieceCutter.of(heads, sample_leftovers(leftovers)[0]), leftovers.labels()
    kept, is_new = first_copies(labels), np.zeros(len(labels), np.bool_)
    is_new[kept] = are_drawn(labels[kept], share)
    duplicates, parts = len(labels) - len(kept), []
    del labels, kept
    for part in leftovers.slices():
        own, is_new = np.flatnonzero(is_new[: part.reads.size]), is_new[part.reads.size :]
        parts.append(_cut(cutter, part.take(own), flank))
    parts += [_cut(PieceCutter(), part, flank) for part in bodies]
    records = np.concatenate([np.zeros(0, _RECORD), *(records for _, records in parts)])
    symbols = np.concatenate([np.zeros(0, np.uint8), *(symbols for symbols, _ in parts)])
    del parts
    order = np.argsort(records["key"], kind="stable")  # the same for any number of shards
    starts = starts_of(records["length"].astype(np.int64) + 1)
    pieces = lay_out(symbols, starts[:-1][order], starts[1:][order] - 1)
    del symbols
    collected = _index(pieces, records[order], duplicates, cutter.fixed.primers)
    return collected._replace(depth=collected.depth / share, copies=collected.copies / share)


def _cut(cutter: PieceCutter, part: LabelledReads, flank: int) -> tuple[Bases, np.ndarray]:
    """Return the symbols of these reads' pieces, each with an END after it, and their records."""
    pieces, origins, at_primer, spans = cutter.cut(_as_fragments(part), flank)
    records = np.zeros(pieces.size, _RECORD)
    records["key"], records["length"] = part.labels["key"][origins], pieces.lengths
    records["span"], records["at_primer"] = spans, at_primer
    records["leads"] = np.diff(origins, prepend=-1) != 0
    return pieces.symbols[pieces.starts[0] : pieces.starts[-1]], records


def _index(
    pieces: Pieces, records: np.ndarray, duplicates: int, primers: tuple[str, ...]
) -> Collected:
    """Measure the pieces, merge their copies, cut off their tails, and index them."""
    at_primer = np.ascontiguousarray(records["at_primer"])
    learned = np.arange(min(pieces.size, OVERLAPS.compared_pieces))
    is_broken = ~are_unbroken(pieces.lengths) & ~at_primer.all(axis=1)
    overlaps = compare_overlaps(pieces.take(learned), at_primer, is_broken)
    is_noisy = overlaps.channel.rate > OVERLAPS.noisy_rate
    tails, cuts = [], []
    for end in range(2):
        chosen = np.flatnonzero(is_broken & ~at_primer[:, end])[: TAILS.profiled_pieces]
        tails.append(learn_tail(pieces, chosen, end, overlaps.loose[end]))
    reads = records["leads"].astype(np.int64)
    is_kept = np.ones(pieces.size, np.bool_)
    if not is_noisy:  # noisy copies are worth more as second readings
        leaders = merge_copies(pieces)
        reads, is_kept = np.bincount(leaders, reads, pieces.size), leaders == np.arange(pieces.size)
    for end, tail in enumerate(tails):
        cuts.append(tail_lengths(pieces, tail, end, is_noisy) * ~at_primer[:, end])
    firsts, lasts = pieces.starts[:-1] + cuts[0], pieces.starts[1:] - 1 - cuts[1]
    is_kept &= lasts - firsts >= CUTTING.shortest_piece
    spans = _tally_spans(records, cuts[0] + cuts[1])
    pieces = lay_out(pieces.symbols, firsts[is_kept], lasts[is_kept])
    return Collected(
        index_pieces(pieces),
        reads[is_kept].astype(np.int64),
        sources_of(records["key"][is_kept]),
        overlaps.channel,
        overlaps.depth * len(records) / max(len(learned), 1),
        overlaps.copies * len(records) / max(len(learned), 1),
        tails,
        spans,
        duplicates,
        primers,
    )


def _tally_spans(records: np.ndarray, cut: Integers) -> Integers:
    spans = records["span"] - cut  # tails may overlap, in a piece that is nothing else
    return np.bincount(spans[(spans > 0) & (spans <= LONGEST_SPAN)], minlength=LONGEST_SPAN + 1)


def save_collected(folder: Path, collected: Collected) -> None:
    index, channel = collected.kmers, collected.channel
    arrays: list[np.ndarray] = [*index.pieces, index.buckets, index.places]
    arrays += [collected.reads, collected.sources]
    for name, array in zip(_ARRAYS, arrays, strict=True):
        save_array(folder / f"pieces-{name}.npy", array)
    facts = {
        "k": index.k,
        "channel": {"p_sub": channel.p_sub, "p_del": channel.p_del, "p_ins": channel.p_ins},
        "depth": collected.depth,
        "copies": collected.copies,
        "tails": [tail and tail._asdict() for tail in collected.tails],
        "spans": collected.spans.tolist(),
        "duplicates": collected.duplicates,
        "primers": collected.primers,
    }
    save_json(folder / "pieces.json", facts)


def load_collected(folder: Path) -> Collected:
    """Load what was saved. The arrays are mapped, so the jobs on one machine share them."""
    facts = load_json(folder / "pieces.json")
    symbols, starts, buckets, places, reads, sources = (
        map_array(folder / f"pieces-{name}.npy") for name in _ARRAYS
    )
    return Collected(
        PieceIndex(Pieces(symbols, starts), facts["k"], buckets, places),
        reads,
        sources,
        EditChannel(**facts["channel"]),
        facts["depth"],
        facts["copies"],
        [tail and Tail(**tail) for tail in facts["tails"]],
        np.array(facts["spans"]),
        facts["duplicates"],
        tuple(facts["primers"]),
    )
