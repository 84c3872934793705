import numpy as np
import pytest

from mdcdna.formats.settings import PoolSettings
from mdcdna.lab.planning.recovery_chance import fitted_curves
from mdcdna.study import plan_calibration
from mdcdna.study.plan_calibration import calibrate, fit_logistic
from mdcdna.study.plan_validation import Setting, compare


def test_the_logistic_fit_finds_known_weights():
    rng = np.random.default_rng(0)
    terms = np.column_stack([np.ones(2000), rng.normal(size=(2000, 2))])
    failures = rng.binomial(10, 1 / (1 + np.exp(-terms @ [-1, 3, 0.5])))
    assert fit_logistic(terms, failures, 10) == pytest.approx([-1, 3, 0.5], abs=0.1)


def test_calibration_writes_curves_like_those_that_are_shipped(monkeypatch):
    monkeypatch.setattr(plan_calibration, "READS", (1,))
    fresh, shipped = calibrate(10, seed=1), fitted_curves()
    assert fresh.keys() == shipped.keys()
    assert len(fresh["mdc"][0]) == len(shipped["mdc"][0])
    assert 1 <= fresh["cost_of_failure"] <= 1.1


def test_the_shipped_curves_still_predict_a_whole_run():
    setting = Setting(8000, PoolSettings("mdc-1", 0.25), "0", "0.06")
    (median, _), (needed,) = compare(setting, runs=1, seed=0)
    assert median == pytest.approx(needed, rel=0.15)
