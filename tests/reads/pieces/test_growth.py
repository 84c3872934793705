"""Growth by overlap: against a plain alignment, and on oligos that are known."""

import numpy as np
import pytest

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.decode.pieces import evidence
from mdcdna.numeric.sequences import pack_reads, reverse_complement, to_text
from mdcdna.reads.pieces.assign import NOBODY, owners_of
from mdcdna.reads.pieces.contigs import grow_contigs
from mdcdna.reads.pieces.growth import LANES, MIDDLE, SLOTS, no_active_pieces, rules_for
from mdcdna.reads.pieces.index import as_pieces, index_pieces
from mdcdna.reads.thresholds import GROWTH
from mdcdna.reads.trim.primers import other_strand
from tests.reads.pieces.decayed import broken, misread, random_oligos, texts_of

CHANNEL = EditChannel(0.01, 0.006, 0.003)
RULES = rules_for(CHANNEL, 1, np.inf, evidence.FLANK)  # which admit no further piece


def index_of(texts):
    return index_pieces(as_pieces(pack_reads(texts)))


def plain_odds(piece, prior, rules):
    """Of a piece that starts at column 0, summed over every alignment with no band."""
    at, gone = np.eye(len(piece) + 1)[0], 0.0
    for chances in prior:
        for place in range(len(piece)):
            at[place + 1] += rules.inserted * at[place]
        gone += at[-1] + GROWTH.leave_chance * at[:-1].sum()
        at[-1] = 0
        at = rules.deleted * at + np.append(0, at[:-1] * (rules.odds[piece] @ chances))
    return gone + at.sum()


def messages_of(index, places, step, prior):
    """Return the likelihoods of one row, from pieces that are active from column 0 on."""
    active, count = no_active_pieces(1), len(places)
    active.places[0, :count], active.steps[0, :count] = places, step
    active.weights[0, :count, MIDDLE] = 1
    planes = np.full((3, evidence.FLANK + len(prior), 4), 0.25, np.float32)
    scratch = np.zeros((SLOTS, LANES + 1), np.float32), np.zeros((SLOTS + 1, 4), np.float32)
    space = evidence._RowSpace(
        *planes, no_active_pieces(), no_active_pieces(len(planes[0])), *scratch
    )
    by_row, messages = prior[:, None].copy(), np.ones((len(prior), 1, 4), np.float32)
    evidence._grow_rows(index, RULES, active, by_row, by_row, (5, 0, 0), messages, space)
    return messages[:, 0] / messages.sum(axis=2)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("lost", [0, 1, 2])
def test_one_piece_gives_the_likelihoods_of_a_plain_alignment(step, lost):
    rng = np.random.default_rng(lost)
    body = rng.integers(0, 4, 50).astype(np.uint8)
    piece = np.delete(body[:42], [14, 27][:lost])
    prior = (0.6 * np.eye(4)[body] + 0.4 * rng.dirichlet(np.ones(4), 50)).astype(np.float32)
    index = index_of([piece if step > 0 else reverse_complement(piece)])
    first = index.pieces.starts[0] + (step < 0) * (len(piece) - 1)
    messages = messages_of(index, [first], step, prior)
    for column in range(50):
        expected = []
        for base in np.eye(4):
            given = np.vstack([prior[:column], base, prior[column + 1 :]])
            expected.append(plain_odds(piece, given, RULES))
        assert messages[column] == pytest.approx(expected / np.sum(expected), abs=0.01)


def contigs_of(pieces, seeds):
    index = index_of(pieces)
    rules = rules_for(CHANNEL, len(index.pieces.symbols), 30, 0)
    return [
        text for batch in grow_contigs(index, rules, seeds) for text in texts_of(batch.sequences)
    ]


def test_a_seed_that_stays_alone_for_long_still_finds_the_next_piece():
    (oligo,) = random_oligos(np.random.default_rng(5), 1, 300, ("", ""))
    assert contigs_of([oligo[:220], oligo[190:]], np.arange(1)) == [oligo]


def test_a_deep_spike_in_is_not_grown_again_from_each_of_its_pieces():
    rng = np.random.default_rng(5)
    genome, oligo = random_oligos(rng, 2, 300, ("", ""))
    pieces = [genome[first : first + 100] for first in rng.integers(200, size=3000)]
    contigs = contigs_of([*pieces, oligo[:200], oligo[150:]], np.arange(3002))
    assert len(contigs) < 20 and contigs[-1] == oligo


def test_a_seed_with_a_deletion_is_outvoted():
    (oligo,) = random_oligos(np.random.default_rng(5), 1, 200, ("", ""))
    seed = oligo[60:125] + oligo[126:150]
    others = [oligo[:90], other_strand(oligo[80:170]), oligo[70:160], oligo[135:]]
    assert contigs_of([seed, *others], np.arange(5)) == [oligo]


def test_pieces_with_errors_grow_into_their_oligos():
    rng = np.random.default_rng(6)
    oligos = random_oligos(rng, 100, primers=("", ""))
    pieces = [misread(rng, piece, 0.005, 0.001) for piece in broken(rng, oligos, 6)]
    contigs = contigs_of(pieces, np.argsort([-len(piece) for piece in pieces]))
    grown = " ".join([*contigs, *map(other_strand, contigs)])
    assert sum(oligo[3:-3] in grown for oligo in oligos) >= 85
    assert len(contigs) < 115


def test_each_piece_is_assigned_to_its_own_oligo_alone():
    rng = np.random.default_rng(7)
    oligos = random_oligos(rng, 60, primers=("", ""))
    pieces = [(n, p) for n, o in enumerate(oligos) for p in broken(rng, [o], 3)]
    index = index_of([misread(rng, piece, 0.01, 0.005) for _, piece in pieces])
    owners = owners_of(index, as_pieces(pack_reads(oligos[:50])))
    truth = np.array([number if number < 50 else NOBODY for number, _ in pieces])
    assert ((owners == truth) | (owners == NOBODY)).all()
    assert (owners == truth).mean() > 0.98


def test_the_index_lists_every_kmer_where_it_ends():
    texts = ["ACGTACGTTTGACN" + "GATTACAGATTACA", "GATTACAG", "ACG"]
    index = index_of(texts)
    listed = sorted(
        (kmer, to_text(index.pieces.symbols[place + 1 - index.k : place + 1]))
        for kmer in np.flatnonzero(np.diff(index.buckets))
        for place in index.places[index.buckets[kmer] : index.buckets[kmer + 1]]
    )
    words = [t[at : at + index.k] for t in texts for at in range(len(t) + 1 - index.k)]
    digits = str.maketrans("ACGT", "0123")
    assert listed == sorted((int(w.translate(digits), 4), w) for w in words if "N" not in w)


def test_a_sharp_prior_moves_pieces_that_have_slipped_together():
    rng = np.random.default_rng(8)
    body = rng.integers(0, 4, 80).astype(np.uint8)
    index = index_of([np.delete(body, 20)] * 5)
    prior = np.full((80, 4), 0.25, np.float32)
    prior[:40] = 0.999 * np.eye(4)[body[:40]] + 0.00025
    likelihoods = messages_of(index, index.pieces.starts[:-1], 1, prior)
    assert (likelihoods.argmax(axis=1) == body)[40:79].all()
