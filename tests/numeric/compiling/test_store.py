import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from mdcdna.numeric.compiling import cache, store
from mdcdna.numeric.jit import kernel
from mdcdna.support import progress

needs_root = pytest.mark.skipif(os.getuid() != 0, reason="only root can give a file away")


@pytest.fixture(autouse=True)
def places(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.delenv(store.TRUSTED, raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(store, "_BESIDE_PACKAGE", tmp_path / "install" / "kernels")
    monkeypatch.setattr(store.tempfile, "gettempdir", lambda: str(tmp_path))
    monkeypatch.setattr(progress, "_shown", True)


def double(number):
    return 2 * number


def is_compiled_anew(number=21):
    compiled = kernel(double)
    assert compiled(number) == 2 * number
    return bool(compiled.dispatcher.stats.cache_misses)


def stored_files(folder):
    return [file for file in folder.rglob("*.nbc") if ".mdcdna-work" not in str(file)]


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
    [file] = stored_files(tmp_path)
    file.write_bytes(damage(file.read_bytes()))
    assert is_compiled_anew() and not is_compiled_anew()


def test_another_signature_joins_the_first():
    assert is_compiled_anew(21) and is_compiled_anew(0.5)
    assert not is_compiled_anew(21) and not is_compiled_anew(0.5)


def test_a_kernels_version_follows_what_its_module_imports(tmp_path, monkeypatch):
    package = tmp_path / "mdcdna"
    (package / "inner").mkdir(parents=True)
    (package / "top.py").write_text("from mdcdna.inner import (\n    near,\n)\ndef f(): ...")
    (package / "inner" / "near.py").write_text("from mdcdna.far import LIMIT")
    monkeypatch.setattr(store, "PACKAGE", package)
    versions = []
    for far, other in ((1, 1), (1, 2), (2, 2)):
        (package / "far.py").write_text(f"LIMIT = {far}")
        (package / "other.py").write_text(f"LIMIT = {other}")
        names = {}
        exec(compile("def f(): ...", package / "top.py", "exec"), names)
        cache._read_module.cache_clear()
        versions.append(cache._version(names["f"]))
    assert versions[0] == versions[1] != versions[2]


@pytest.mark.parametrize("refused", ["fsync", "replace", "mkdir"])
def test_a_full_disk_costs_only_a_warning(tmp_path, monkeypatch, refused):
    def refuse(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    said = []
    monkeypatch.setattr(progress, "say_once", said.append)
    monkeypatch.setattr(os, refused, refuse)
    assert is_compiled_anew()
    assert "cannot be kept" in said[-1] and not stored_files(tmp_path)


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
    assert [file.relative_to(tmp_path).parts[0] for file in stored_files(tmp_path)] == [used]
    assert store.load("kernel", "key") == b"code"


@pytest.mark.parametrize("level", [0, 1, 2], ids=["file", "folder", "parent"])
@pytest.mark.parametrize(
    "expose",
    [
        pytest.param(lambda path: path.chmod(0o757), id="open to all"),
        pytest.param(lambda path: path.chmod(0o775), id="open to a group", marks=needs_root),
        pytest.param(lambda path: os.chown(path, 54321, -1), id="another's", marks=needs_root),
    ],
)
def test_what_another_user_could_write_is_loaded_only_on_trust(
    tmp_path, monkeypatch, expose, level
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    store.save("kernel", "key", b"code")
    [file] = stored_files(tmp_path)
    expose((file, *file.parents)[level])
    assert store.load("kernel", "key") is None
    monkeypatch.setenv(store.TRUSTED, str(tmp_path / "chosen"))
    assert store.load("kernel", "key") == b"code"


def test_an_open_umask_leaves_the_store_private():
    earlier = os.umask(0)
    try:
        store.save("kernel", "key", b"code")
    finally:
        os.umask(earlier)
    assert store.load("kernel", "key") == b"code"


def test_writers_at_the_same_time_lose_nothing_and_old_versions_go(tmp_path):
    def save_and_load(number):
        key = str(number % 3)
        store.save("kernel", key, key.encode() * 50_000)
        return store.load("kernel", key) == key.encode() * 50_000

    with ThreadPoolExecutor(6) as threads:
        assert all(threads.map(save_and_load, range(30)))
    for number in range(40):
        store.save("other", str(number), b"code")
    assert len(stored_files(tmp_path)) == 3 + store._MOST_VERSIONS


def test_a_second_process_compiles_nothing_and_neither_leaves_a_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    script = (
        "from mdcdna.numeric.sequences import _gather, pack_reads\n"
        "print(pack_reads(['AC', 'G']).take([1]).texts(), len(_gather.dispatcher.stats.cache_hits))"
    )
    for hits in (0, 1):
        printed = subprocess.check_output([sys.executable, "-c", script], text=True)
        assert printed == f"['G'] {hits}\n"
    assert [path.suffix for path in (tmp_path / "mdcdna").iterdir()] == [".nbc"]
