import edlib
import numpy as np
import pytest

from mdcdna.codes.channel import EditChannel
from mdcdna.numeric.sequences import pack_reads, reverse_complement, to_bases, to_text
from mdcdna.reads.align import alignments as columns
from mdcdna.reads.align import duplicates
from mdcdna.reads.align.alignments import align_reads
from mdcdna.reads.align.counts import DesignCounts, match_fragments
from mdcdna.reads.align.mates import compare_mates
from mdcdna.reads.align.seeds import index_design
from mdcdna.reads.trim.overlap import single_fragments

RNG = np.random.default_rng(0)
DESIGN = RNG.integers(0, 4, (200, 150), np.uint8)
OLIGOS = [to_text(oligo) for oligo in DESIGN]


@pytest.fixture(scope="module")
def index():
    return index_design(pack_reads(OLIGOS))


def turned(text):
    return to_text(reverse_complement(to_bases(text)))


def changed(text, place):
    return text[:place] + "ACGT"["ACGT".index(text[place]) - 1] + text[place + 1 :]


def matched(index, reads):
    return match_fragments(index, single_fragments(pack_reads(reads)))


def test_noisy_reads_find_their_oligo_at_the_edit_distance_of_a_plain_alignment(index):
    reads = EditChannel.from_rate(0.08).transmit(DESIGN, 2, np.random.default_rng(1)).texts()
    given = [turned(read) if number % 2 else read for number, read in enumerate(reads)]
    found = align_reads(index, pack_reads(given))
    assert len(found.reads) > 0.98 * len(reads)
    assert (found.oligos == found.reads // 2).all() and (found.flipped == found.reads % 2).all()
    plain = [edlib.align(reads[read], OLIGOS[read // 2])["editDistance"] for read in found.reads]
    assert found.unclipped[:, columns.EDITS].sum() == pytest.approx(sum(plain), rel=0.01)


def test_each_error_is_counted_at_its_place_on_the_designed_strand(index):
    oligo, counts = OLIGOS[3], DesignCounts(index)
    lone = next(p for p in range(70, 140) if oligo[p - 1] != oligo[p] != oligo[p + 1])
    reads = [turned(changed(oligo, 20)), oligo[:lone] + oligo[lone + 1 :], oligo]
    counts.add(matched(index, [*reads, to_text(RNG.integers(0, 4, 150, np.uint8))]))
    assert (counts.reads, counts.matched, counts.per_oligo[3]) == (4, 3, 3)
    assert np.argwhere(counts.errors.by_position[:, 1:]).tolist() == [[20, 0], [lone, 1]]
    assert counts.errors.by_base[DESIGN[3, 20], (int(DESIGN[3, 20]) - 1) % 4] == 1


def test_a_long_deletion_is_counted_once_and_its_read_is_not_perfect(index):
    counts = DesignCounts(index)
    counts.add(matched(index, [*OLIGOS[:20], OLIGOS[50][:60] + OLIGOS[50][90:]]))
    both = counts.errors.by_oligo + counts.clipped_errors.by_oligo
    assert both[50].tolist() == [150, 0, 30, 0]
    assert counts.by_ends[:, 0, 0].tolist() == [20, 1]


def test_a_chimera_is_one_read_and_a_concatemer_counts_for_each_oligo(index):
    counts = DesignCounts(index)
    counts.add(
        matched(index, [*OLIGOS[:9], OLIGOS[10][:90] + OLIGOS[11][90:], OLIGOS[12] + OLIGOS[13]])
    )
    assert (counts.chimeric, counts.per_oligo[10:14].tolist()) == (1, [1, 0, 1, 1])


def test_errors_that_both_mates_show_are_told_from_the_others(index):
    molecules = [changed(oligo, 75) for oligo in OLIGOS[:10]]
    firsts = [changed(molecule, 60)[:120] for molecule in molecules]
    seconds = [turned(molecule[30:]) for molecule in molecules]
    assert compare_mates(index, pack_reads(firsts), pack_reads(seconds)) == (740, 10, 10)


@pytest.mark.parametrize("most_keys", [1 << 20, 64])
def test_a_file_that_comes_again_is_known_even_from_few_keys(index, monkeypatch, most_keys):
    monkeypatch.setattr(duplicates, "_MOST_KEYS", most_keys)
    earlier, batch = duplicates.EarlierReads(), matched(index, OLIGOS)
    names, others = np.random.default_rng(2).integers(1, 2**63, (2, 200)).astype(np.uint64)
    flagged = [
        earlier.flag_duplicates(source, identities, batch).sum()
        for source, identities in enumerate([names, others, names])
    ]
    assert flagged == [0, 0, 200]
