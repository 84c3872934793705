import math

import numpy as np
import pytest

from mdcdna.cli import main
from mdcdna.study.density import CHANNELS, density_curves, least_coverage


def test_without_errors_the_limit_is_that_of_the_oligos_never_read():
    address = math.log2(768) / 160  # bits per base, in 768 oligos
    expected = -math.log(1 - 1 / (2 - address))
    assert least_coverage(15_360, (0, 0, 0), 1.0) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("rates", CHANNELS.values())
def test_no_forecast_passes_the_limit(rates):
    curves = density_curves(15_360, rates)
    limit, second, first = (np.interp([1.5, 2, 3, 5], *np.array(c).T) for c in curves.values())
    assert (limit > second).all() and (second > first).all()


def test_the_plot_is_written(tmp_path):
    assert main(["study", "density", "-o", str(tmp_path / "plot.svg")]) == 0
    assert "Format 2" in (tmp_path / "plot.svg").read_text()
    assert main(["study", "density", "-o", str(tmp_path / "plot.txt")]) == 2
