import numpy as np
import pytest

from mdcdna.study.paper import intervals, trials
from mdcdna.study.paper.curves import study_from
from mdcdna.study.paper.trials import Point, read_count, run_point, run_shard
from mdcdna.support.errors import MdcdnaError

SMALL = {"mdc": {"coded": 3, "data": 3, "segments": 4}, "read_counts": [2, 5]}


def small_plan(code=SMALL, **settings):
    return study_from({"figures": [], "codes": {"small": code}, **settings}, "the config")


def count(folder, threads=1, **settings):
    study = small_plan(**settings)
    point = Point(study, study.curves[0], 5)
    run_point(point, folder, threads)
    return read_count(point, folder)


def test_a_point_stops_at_its_errors_or_its_trials(tmp_path):
    assert count(tmp_path, trials=130).trials == 130
    assert count(tmp_path, errors=1).trials == trials.FEWEST_TRIALS
    stopped = count(tmp_path, errors=150)
    assert len(stopped.wrong_symbols) == 150
    assert len(count(tmp_path, errors=150, trials=stopped.trials - 1).wrong_symbols) == 149


def test_results_depend_on_the_seed_and_not_on_threads(tmp_path):
    alone = count(tmp_path / "a", trials=600)
    assert count(tmp_path / "b", threads=3, trials=600) == alone
    assert count(tmp_path / "a", trials=600, seed=1) != alone


def test_an_interrupted_point_carries_on_where_it_stopped(tmp_path, monkeypatch):
    expected = count(tmp_path / "whole", trials=400)
    run_batch, batches = Point.run_batch, []

    def stop_once(point, batch):
        batches.append(batch)
        if batches == [0, 1, 2, 3]:
            raise KeyboardInterrupt
        return run_batch(point, batch)

    monkeypatch.setattr(Point, "run_batch", stop_once)
    with pytest.raises(KeyboardInterrupt):
        count(tmp_path, trials=400)
    assert count(tmp_path, trials=400) == expected
    assert batches == [0, 1, 2, 3, 3, 4, 5, 6, 7]


@pytest.mark.parametrize(
    "change",
    [{"channel": {"error_rate": 0.2}}, {"code": {**SMALL, "candidates": 1, "threshold": 0}}],
)
def test_other_settings_do_not_reuse_saved_trials(tmp_path, change):
    before = count(tmp_path, trials=200)
    assert sum(count(tmp_path, trials=200, **change).wrong_symbols) > sum(before.wrong_symbols)


def test_shards_cover_every_point_once(tmp_path):
    study = small_plan(trials=50)
    for shard in range(3):
        run_shard(study, tmp_path / str(shard), shard, 3, 1)
    names = [path.name for path in tmp_path.glob("*/trials/*.json")]
    assert len(names) == len(set(names)) == 4


def test_missing_or_damaged_trials_are_named(tmp_path):
    study = small_plan(trials=50)
    point = Point(study, study.curves[0], 5)
    with pytest.raises(MdcdnaError, match="lacks trials of small at 5 reads"):
        read_count(point, tmp_path)
    run_point(point, tmp_path, 1)
    point.record_path(tmp_path).write_text('{"trials": 5')
    with pytest.raises(MdcdnaError, match=r"\.json is damaged"):
        run_point(point, tmp_path, 1)


def test_published_points_are_shown_only_for_the_papers_channel():
    same = {"p_sub": 0.0527, "p_del": 0.0447, "p_ins": 0.0026}
    for channel, shown in (({}, 15), (same, 15), ({"error_rate": 0.05}, 0)):
        curves = study_from({"channel": channel}, "the config").curves
        assert sum(bool(curve.published) for curve in curves) == shown


def test_concatenated_schemes_have_the_papers_sizes():
    curves = study_from({"figures": ["fer"]}, "the config").curves
    assert {(c.name, c.scheme.inner.n, c.scheme.ldpc.n, c.scheme.k) for c in curves} == {
        *(("CC-1", 160, 128, 112), ("CC-2", 160, 128, 96), ("CC-3", 160, 112, 80)),
        *(("MDC-1", 160, 128, 112), ("MDC-2", 160, 128, 96), ("MDC-3", 160, 128, 80)),
    }


def test_wilson_interval():
    assert intervals.proportion(0.1, 100) == pytest.approx((0.1, 0.0552, 0.1744), abs=1e-4)
    assert intervals.proportion(0, 100) == pytest.approx((0, 0, 0.0370), abs=1e-4)


def test_symbol_intervals_hold_the_true_rate_when_errors_come_in_bursts():
    rng, held = np.random.default_rng(0), 0
    for _ in range(1000):
        bursts = rng.integers(1, 10, rng.binomial(2000, 0.03)).tolist()
        _, low, high = intervals.symbol_error_rate(bursts, 2000, 100)
        held += low < 0.03 * 5 / 100 < high
    assert 930 < held < 970
