import numpy as np
import pytest

from mdcdna.pipeline.inspection.abundance import fit_abundance, flag_missing


def drawn(coverage, bias, gone, oligos=4000):
    rng = np.random.default_rng(1)
    is_gone = rng.random(oligos) < gone
    return rng.poisson(coverage * rng.lognormal(-(bias**2) / 2, bias, oligos) * ~is_gone), is_gone


@pytest.mark.parametrize("coverage", [5, 30, 3000])
@pytest.mark.parametrize(("bias", "gone"), [(0, 0), (0.3, 0.1), (0.8, 0), (1.3, 0.2)])
def test_the_bias_and_the_lost_share_are_found_at_any_depth(coverage, bias, gone):
    fitted = fit_abundance(drawn(coverage, bias, gone)[0])
    assert fitted.bias == pytest.approx(bias, abs=0.08)
    assert fitted.gone == pytest.approx(gone, abs=0.03)


def test_oligos_that_chance_left_unread_are_not_ordered_again():
    reads, _ = drawn(1.5, 0.3, 0)
    assert (reads == 0).mean() > 0.2 and not flag_missing(reads, fit_abundance(reads)).any()


@pytest.mark.parametrize("coverage", [25, 1000])
def test_those_that_are_gone_are(coverage):
    reads, is_gone = drawn(coverage, 0.3, 0.002)
    assert np.array_equal(flag_missing(reads, fit_abundance(reads)), is_gone)


@pytest.mark.parametrize("reads", [[1], [0, 0, 0, 1], [10**9, 1, 0]])
def test_the_smallest_designs_get_a_fit(reads):
    fitted = fit_abundance(np.array(reads))
    assert 0 <= fitted.gone < 1 and 0 <= fitted.unread_by_chance < 1
