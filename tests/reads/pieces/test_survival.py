"""The model of decay, against strands that are broken one by one."""

import numpy as np
import pytest

from mdcdna.reads.pieces.survival import Ageing, depths, fit_ageing, missing_bases


def spans_of(rng, strands, length, breaks, shortest):
    """Each piece that is kept: its strand, its first base and that after its last."""
    is_cut = np.pad(rng.random((strands, length)) < breaks, ((0, 0), (1, 1)), constant_values=True)
    numbers, cuts = np.nonzero(is_cut)
    kept = np.flatnonzero(np.diff(cuts) > shortest)
    return numbers[kept], cuts[kept], cuts[kept + 1] - 1


@pytest.mark.parametrize(("breaks", "shortest"), [(0.005, 40), (0.023, 35), (0.05, 55)])
def test_the_breaks_are_found_whatever_the_clean_up(breaks, shortest):
    _, firsts, lasts = spans_of(np.random.default_rng(0), 20_000, 300, breaks, shortest)
    reads = len(firsts) / 1000
    ageing = fit_ageing(np.bincount(lasts - firsts, minlength=400), 20, 260, 20, reads, 1.0)
    assert ageing.breaks == pytest.approx(breaks, rel=0.1)
    assert ageing.shortest == pytest.approx(shortest, abs=5)
    assert ageing.molecules == pytest.approx(10, rel=0.25)
    assert ageing.intact < 0.05


def test_whole_reads_among_pieces_are_counted_apart():
    _, firsts, lasts = spans_of(np.random.default_rng(1), 5000, 300, 0.03, 35)
    spans = np.bincount(lasts - firsts, minlength=400)
    spans[260] += spans.sum()
    ageing = fit_ageing(spans, 20, 260, 20, 30, 0.0)
    assert (ageing.breaks, ageing.intact) == pytest.approx((0.03, 0.5), rel=0.1)
    assert ageing.molecules is None
    assert fit_ageing(spans // 200, 20, 260, 20, 30, 0.0) is None


def test_depths_count_the_molecules_over_each_column():
    numbers, firsts, lasts = spans_of(np.random.default_rng(2), 20_000, 200, 0.023, 40)
    forecast = depths(Ageing(20, 160, 20, 0.023, 10, 40, 40), reads=1e4, overlap=0)
    for column in (0, 80, 159):
        molecules = np.unique(numbers[(firsts <= 20 + column) & (20 + column < lasts)] // 2)
        assert forecast[column] == pytest.approx(len(molecules) / 1000, rel=0.03)


def test_an_unbroken_pool_lacks_whole_oligos_or_nothing():
    outside_contig, outside_pieces = missing_bases(Ageing(20, 160, 20, 0.0), 2, 0.0, 12)
    assert set(outside_contig) == set(outside_pieces) == {0, 160}
    assert (outside_contig > 0).mean() == pytest.approx(np.exp(-2), abs=0.02)


def test_missing_bases_agree_with_the_depths():
    ageing = Ageing(20, 160, 20, 0.03)
    outside_contig, outside_pieces = missing_bases(ageing, 6, 0.0, 12)
    assert outside_pieces.mean() == pytest.approx(np.exp(-depths(ageing, 6, 0)).sum(), rel=0.1)
    assert (outside_contig >= outside_pieces).all()
    assert outside_contig.mean() > 1.1 * outside_pieces.mean()
