import pytest

from mdcdna.support.scratch import folder_lock, scratch_in


def test_scratch_in_use_is_kept_and_abandoned_scratch_is_swept(tmp_path):
    for name in (".mdcdna-work", ".mdcdna-work-killed", "mine"):
        (tmp_path / name / "stage").mkdir(parents=True)
    with scratch_in(tmp_path) as first:
        (first / "reads").write_text("ACGT")
        with scratch_in(tmp_path) as second:
            assert set(tmp_path.iterdir()) == {first, second, tmp_path / "mine"}
        assert (first / "reads").read_text() == "ACGT"
    assert [path.name for path in tmp_path.iterdir()] == ["mine"]


def test_a_folder_made_only_for_scratch_goes_with_it(tmp_path):
    with pytest.raises(KeyboardInterrupt), scratch_in(tmp_path / "out"):
        raise KeyboardInterrupt
    assert not any(tmp_path.iterdir())


def test_a_lock_is_held_once(tmp_path):
    with folder_lock(tmp_path) as first, folder_lock(tmp_path, wait=False) as second:
        assert (first, second) == (True, False)
