import random
from collections import Counter

import numpy as np
import pytest

from mdcdna.lab import fasta
from mdcdna.lab.planning.technologies import SINGLE_STRAND_KIT
from mdcdna.lab.simulation.library import SimulatedLibrary
from mdcdna.lab.simulation.pool import load_pool
from mdcdna.lab.simulation.settings import Simulation
from mdcdna.support.errors import SettingError
from tests.lab.simulation.runs import design, other_strand

NO_TAIL = SINGLE_STRAND_KIT._replace(tail_lengths=(0, 0))


def draw(folder, count, **settings):
    pool, rng = load_pool(folder / "oligos.fasta"), np.random.default_rng(0)
    return SimulatedLibrary(pool, Simulation(**settings), rng).draw(count).texts()


def plain_pieces(strand, breaks, rng):
    """Break one strand, and clean its pieces up."""
    fragility = {"A": 1.56, "C": 0.20, "G": 1.95, "T": 0.29}
    broken = "".join("-" if rng.random() < breaks * fragility[base] else base for base in strand)
    return [piece for piece in broken.split("-") if rng.random() < (len(piece) - 19) / 80]


def test_a_pool_is_packed_without_loss(tmp_path, monkeypatch):
    monkeypatch.setattr(fasta, "_CHUNK", 3)
    oligos = ["".join(random.Random(n).choices("ACGT", k=n)) for n in range(1, 20)]
    (tmp_path / "o.fa").write_text("".join(f">o\n{oligo}\n" for oligo in oligos))
    assert load_pool(tmp_path / "o.fa").take(np.arange(19)[::-1]).texts() == oligos[::-1]


def test_pieces_are_those_of_breaking_every_strand(tmp_path):
    (oligo,) = design(tmp_path, 1, 300)
    rng, strands = random.Random(0), (oligo, other_strand(oligo))
    expected = [piece for strand in strands * 3000 for piece in plain_pieces(strand, 0.023, rng)]
    found = draw(tmp_path, 12_000, breaks=0.023, kit=NO_TAIL)

    def traits(pieces):
        text = ">" + "<>".join(strands) + "<"
        places = np.array([text.index(piece) for piece in pieces])
        lengths = np.array([len(piece) for piece in pieces])
        lost = np.array(list(text))[np.concatenate([places - 1, places + lengths])]
        shares = [np.mean(lost == base) for base in "ACGT<>"]
        return [*shares, np.mean(places > 301), *(np.mean(lengths < n) for n in (40, 70, 120))]

    assert traits(found) == pytest.approx(traits(expected), abs=0.02)


def test_a_kept_molecule_is_the_same_each_time_that_it_is_read(tmp_path):
    design(tmp_path, 1, 300)
    harsh = {"molecules": 1, "synthesis": 0.05}
    top, bottom = set(draw(tmp_path, 50, **harsh))
    assert top == other_strand(bottom)
    pieces = set(draw(tmp_path, 3000, breaks=0.01, kit=NO_TAIL, **harsh))
    assert 2 < len(pieces) < 12
    assert all(piece in top or piece in bottom for piece in pieces)
    assert len(set(draw(tmp_path, 3000, breaks=0.01, deamination=0.1, **harsh))) == len(pieces)


def test_few_molecules_leave_oligos_out(tmp_path):
    oligos = design(tmp_path, 1000, 40)
    read = set(draw(tmp_path, 20_000, molecules=1)) & set(oligos)
    assert len(read) == pytest.approx(1000 * (1 - np.exp(-1)), abs=40)


def test_pieces_have_tails_and_mix_with_intact_reads(tmp_path):
    oligos = design(tmp_path, 5, 200)
    strands = [*oligos, *map(other_strand, oligos)]
    reads = draw(tmp_path, 2000, breaks=0.03, intact=0.3)
    pieces = [read for read in reads if read not in strands]
    assert len(pieces) == pytest.approx(1400, abs=60)
    assert all(set(piece[-6:]) <= set("CT") and piece[:-8] in " ".join(strands) for piece in pieces)


def test_c_is_read_as_t_on_each_strand(tmp_path):
    (oligo,) = design(tmp_path, 1, 200)
    changes, cytosines = Counter(), 0
    for read in draw(tmp_path, 1000, deamination=0.05):
        strand = min(oligo, other_strand(oligo), key=lambda s: sum(map(str.__ne__, s, read)))
        changes.update(pair for pair in zip(strand, read, strict=True) if pair[0] != pair[1])
        cytosines += strand.count("C")
    assert changes == {("C", "T"): pytest.approx(0.05 * cytosines, rel=0.07)}


@pytest.mark.parametrize("most", [4, 9, 20])
def test_truncation_takes_bases_off_both_ends(tmp_path, most):
    (oligo,) = design(tmp_path, 1, 80)
    reads = [r if r in oligo else other_strand(r) for r in draw(tmp_path, 4000, truncation=most)]
    fronts = np.array([oligo.index(read) for read in reads])
    for lost in (fronts, 80 - fronts - [len(read) for read in reads]):
        assert set(lost) == set(range(most + 1))
        assert np.mean(lost == 0) == pytest.approx(0.625, abs=0.03)


def test_photolithography_loses_bases_in_bursts(tmp_path):
    design(tmp_path, 5, 80)
    reads = draw(tmp_path, 4000, synthesis="photolithographic", truncation=0)
    events = 80 / (1 + (0.0212 + 0.0683 + 0.0136) / 6)  # places where one can start
    lost = events * (0.0683 - 0.0136) * 7 / 6
    assert 80 - np.mean([len(read) for read in reads]) == pytest.approx(lost, rel=0.04)


def test_a_chimera_begins_as_one_oligo_and_ends_as_another(tmp_path):
    oligos = design(tmp_path, 200, 200)
    strands = {*oligos, *map(other_strand, oligos)}
    heads, ends = {s[:12] for s in strands}, {s[-12:] for s in strands}
    chimeras = [read for read in draw(tmp_path, 3000, chimeras=0.2) if read not in strands]
    assert len(chimeras) == pytest.approx(600, abs=70)
    assert np.mean([read[:12] in heads and read[-12:] in ends for read in chimeras]) > 0.85


def test_a_pool_with_no_piece_left_says_so(tmp_path):
    design(tmp_path, 1, 15)
    with pytest.raises(SettingError, match="no piece of 20 nt"):
        draw(tmp_path, 1, breaks=0.1)
