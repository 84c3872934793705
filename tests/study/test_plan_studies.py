import numpy as np
import pytest

from mdcdna.codes.channel import PAPER_SPLIT
from mdcdna.formats.mdc import forecast
from mdcdna.formats.mdc.decode.clusters import missing_headers, unassigned
from mdcdna.formats.mdc.forecast import family_of, fitted_curves
from mdcdna.formats.mdc.specs import spec_for
from mdcdna.formats.mdc.thresholds import HEADERS, REFIT
from mdcdna.formats.settings import PoolSettings
from mdcdna.study import plan_calibration
from mdcdna.study.plan_calibration import _rate_at, fit_curves, fit_logistic
from mdcdna.study.plan_validation import Setting, compare


def test_the_logistic_fit_finds_known_weights():
    rng = np.random.default_rng(0)
    terms = np.column_stack([np.ones(2000), rng.normal(size=(2000, 2))])
    failures = rng.binomial(10, 1 / (1 + np.exp(-terms @ [-1, 3, 0.5])))
    assert fit_logistic(terms, failures, 10) == pytest.approx([-1, 3, 0.5], abs=0.1)


@pytest.mark.parametrize("guessing", [True, False])
def test_a_fresh_calibration_agrees_with_the_shipped_curves(monkeypatch, guessing):
    monkeypatch.setattr(plan_calibration, "READS", (1,))
    fresh = fit_curves(40, np.random.default_rng(1), guessing)
    shipped = fitted_curves() if guessing else fitted_curves()["unguessed"]

    def rate_that_half_survive(curves, spec):
        return _rate_at(0, np.array(curves[family_of(spec)][0]), spec, np.array(PAPER_SPLIT))

    for spec in (spec_for("mdc-2", 200), spec_for("dense", 200)):
        expected = rate_that_half_survive(shipped, spec)
        assert rate_that_half_survive(fresh, spec) == pytest.approx(expected, rel=0.2)
    assert fresh["cost_of_failure"] == pytest.approx(shipped["cost_of_failure"], abs=0.015)


def test_the_forecast_follows_the_decoder_when_its_helps_switch_off(monkeypatch):
    setting = Setting(8000, PoolSettings("mdc-2", 0.6), "0", "0.085")
    (helped, _), (needed_helped,) = compare(setting, runs=1, seed=0)
    for module in (forecast, missing_headers):
        monkeypatch.setattr(module, "HEADERS", HEADERS._replace(most_listed=10))
    for module in (forecast, unassigned):
        monkeypatch.setattr(module, "REFIT", REFIT._replace(most_recruiters=0))
    (alone, _), (needed_alone,) = compare(setting, runs=1, seed=0)
    assert (helped, alone) == pytest.approx((needed_helped, needed_alone), rel=0.1)
    assert needed_alone > 1.05 * needed_helped
    assert alone > 1.05 * helped
