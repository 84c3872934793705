import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

from mdcdna.numeric.compiling import store
from mdcdna.numeric.jit import kernel
from mdcdna.support import progress


@pytest.fixture(autouse=True)
def places(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(store, "_BESIDE_PACKAGE", tmp_path / "install" / "kernels")
    monkeypatch.setattr(store.tempfile, "gettempdir", lambda: str(tmp_path))
    monkeypatch.setattr(store, "unsaved", {})


def double(number):
    return 2 * number


def is_compiled_anew():
    compiled = kernel(double)
    assert compiled(21) == 42
    return bool(compiled._cache_misses)


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: bytes(len(whole)),
        lambda whole: whole[:999] + bytes([whole[999] ^ 1]) + whole[1000:],
    ],
)
def test_a_damaged_file_is_compiled_again_once(tmp_path, damage):
    assert is_compiled_anew() and not is_compiled_anew()
    [file] = tmp_path.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert is_compiled_anew() and not is_compiled_anew()


def test_a_loaded_kernel_can_be_called_by_another():
    assert is_compiled_anew()
    loaded = kernel(double)
    assert loaded(1) == 2 and not loaded._cache_misses
    assert numba.njit(lambda number: loaded(number) + 1)(4) == 9


def test_a_full_disk_costs_only_a_warning(tmp_path, monkeypatch, capsys):
    def refuse(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", refuse)
    monkeypatch.setattr(progress, "_shown", True)
    assert is_compiled_anew()
    assert f"{tmp_path / 'install' / 'kernels'}: no space left" in capsys.readouterr().err
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize("chosen", ["", "chosen"])
def test_a_read_only_install_uses_its_own_kernels(tmp_path, monkeypatch, chosen):
    assert is_compiled_anew()
    monkeypatch.setattr(os, "access", lambda path, _: not path.is_relative_to(tmp_path / "install"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", chosen and str(tmp_path / chosen))
    assert not is_compiled_anew()


@pytest.mark.parametrize(
    ("blocked", "used"),
    [
        ([], "chosen"),
        (["chosen"], "install"),
        (["chosen", "install"], "home"),
        (["chosen", "install", "home"], f"mdcdna-kernels-{os.getuid()}"),
    ],
)
def test_the_first_folder_that_can_be_written_is_used(tmp_path, monkeypatch, blocked, used):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    for name in blocked:
        (tmp_path / name).touch()  # a file in a folder's place stops even root
    store.save("kernel", "key", b"code")
    assert [file.relative_to(tmp_path).parts[0] for file in tmp_path.rglob("*.nbc")] == [used]
    assert store.load("kernel", "key") == b"code" and not store.unsaved


def test_a_temporary_folder_that_others_can_write_is_not_used(tmp_path):
    shared = tmp_path / f"mdcdna-kernels-{os.getuid()}"
    assert shared in store.folders()
    shared.chmod(0o777)
    assert shared not in store.folders()


def test_writers_at_the_same_time_lose_nothing_and_old_versions_go(tmp_path):
    def save_and_load(number):
        key = str(number % 3)
        store.save("kernel", key, key.encode() * 50_000)
        return store.load("kernel", key) == key.encode() * 50_000

    with ThreadPoolExecutor(6) as threads:
        assert all(threads.map(save_and_load, range(30)))
    for number in range(40):
        store.save("other", str(number), b"code")
    assert len(list(tmp_path.rglob("*.nbc"))) == 3 + store._MOST_VERSIONS


def test_a_second_process_loads_no_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    script = (
        "import sys; from mdcdna.numeric.bases import pack_reads\n"
        "print(pack_reads(['AC', 'G']).take([1]).texts(), 'numba.np.linalg' in sys.modules)"
    )
    for compiles in (True, False):
        printed = subprocess.check_output([sys.executable, "-c", script], text=True)
        assert printed == f"['G'] {compiles}\n"
