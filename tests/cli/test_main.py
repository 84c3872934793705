import errno
import json
import os
import resource
import signal
import subprocess
import sys
import time

import click
import pytest

from mdcdna.cli import main, mdcdna
from mdcdna.support.atomic import atomic_file

HELP_OF_EVERYTHING = """
import os, sys
from mdcdna.cli import main, mdcdna

def show(command, path):
    assert main([*path, "--help"]) == 0
    for name in command.list_commands(None) if hasattr(command, "commands") else ():
        show(command.get_command(None, name), [*path, name])

show(mdcdna, [])
assert os.environ["OPENBLAS_NUM_THREADS"] == "1"
sys.exit(", ".join({"numpy", "numba", "matplotlib", "snakemake"} & set(sys.modules)) or None)
"""


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-c", HELP_OF_EVERYTHING], capture_output=True, text=True, env={}
    )
    assert done.returncode == 0, done.stderr
    assert "Usage: mdcdna stage solve" in done.stdout


def raising(error):
    raise error


@pytest.mark.parametrize(
    ("trouble", "code", "message"),
    [
        (lambda: os.kill(os.getpid(), signal.SIGTERM), 143, "error: terminated"),
        (lambda: raising(KeyboardInterrupt), 130, "error: interrupted"),
        (
            lambda: raising(OSError(errno.ENOSPC, "")),
            1,
            "out: no space left on device.\n       Make",
        ),
        (lambda: raising(EOFError("No data left")), 1, "error: a file ends too soon (No data"),
        (lambda: raising(MemoryError), 1, "error: out of memory"),
    ],
)
def test_a_stopped_command_leaves_no_draft(trouble, code, message, tmp_path, monkeypatch, capsys):
    @click.command()
    def write():
        with atomic_file(tmp_path / "out") as draft:
            draft.write_text("half")
            trouble()

    monkeypatch.setitem(mdcdna.commands, "write", write)
    assert main(["write"]) == code
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("call", "code", "message"),
    [
        ("shred", 2, "No such command"),
        ("encode a", 2, "--outdir"),
        ("encode a -o out --profile best", 2, "no profile 'best'"),
        ("encode a -o out --oligo-length 205", 2, "200 or 210"),
        ("encode a -o out --redundancy -1", 2, "redundancy"),
        ("encode a -o out --primers ACGT ACGT", 2, "has 4 bases"),
        ("encode gone -o out", 1, "gone"),
        ("encode a -o a/out", 1, "a is a file"),
        ("decode gone -o out", 1, "gone"),
        ("decode a -o out", 1, "a "),
        ("decode a -o out --threads 0", 2, "--threads"),
        ("decode a -o out --primers ACGTACGTXX ACGTACGTAC", 2, "holds 'X'"),
        ("stage cluster --work out --shards 2 --shard 2", 2, "shards 0 to 1"),
        ("stage cluster --work gone", 1, "gone"),
        ("stage verify gone", 1, "summary.json does not exist"),
    ],
)
def test_exit_codes(call, code, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_text("Dear reader, this is prose.\n")
    assert main(call.split()) == code
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out/files").exists() and not (tmp_path / "out/oligos.fasta").exists()


def test_a_write_that_fails_half_way_leaves_nothing(tmp_path):
    (tmp_path / "a").write_bytes(bytes(200_000))
    arguments = ["encode", str(tmp_path / "a"), "--no-compress", "-o"]
    assert main([*arguments, str(tmp_path / "whole")]) == 0
    done = subprocess.run(
        [sys.executable, "-m", "mdcdna", *arguments, tmp_path / "cut"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "oligos.fasta: file too large" in done.stderr
    assert list((tmp_path / "cut").iterdir()) == []


def test_encode_warns_of_unmet_constraints_and_replaces_only_by_force(tmp_path, capsys):
    (tmp_path / "a").write_text("a file")
    encode = ["encode", str(tmp_path / "a"), "-o", str(tmp_path / "pool")]
    assert main([*encode, "--forbid", "ACC"]) == 0
    assert "miss a constraint" in capsys.readouterr().err
    assert main(encode) == 1
    assert "--force" in capsys.readouterr().err
    assert main([*encode, "--force"]) == 0
    assert json.loads((tmp_path / "pool/manifest.json").read_text())["forbid"] == []


def test_init_keeps_an_edited_config(tmp_path, capsys):
    init, config = ["init", str(tmp_path)], tmp_path / "config/config.yaml"
    assert main(init) == 0 and main(init) == 0
    demo = config.read_text()
    config.write_text("mine")
    (tmp_path / "Snakefile").unlink()
    assert main(init) == 1
    assert str(config) in capsys.readouterr().err
    assert config.read_text() == "mine" and not (tmp_path / "Snakefile").exists()
    assert main([*init, "--force"]) == 0
    assert config.read_text() == demo


@pytest.mark.parametrize("name", ["report.html", "mdcdna_mqc.json"])
def test_report_replaces_only_its_own_files(name, tmp_path, capsys):
    (tmp_path / "summary.json").write_text('{"schema_version": 1, "recovered": false}')
    (tmp_path / name).write_text("mine")
    report = ["report", str(tmp_path)]
    assert main(report) == 1
    assert f"{tmp_path / name} is already there" in capsys.readouterr().err
    assert (tmp_path / name).read_text() == "mine" and len(list(tmp_path.iterdir())) == 2
    assert main([*report, "--force"]) == 0 and main(report) == 0
    assert "mdcdna" in (tmp_path / name).read_text()


STUCK_IN_A_KERNEL = """
import ctypes, sys
from pathlib import Path
import click
from mdcdna.cli import main, mdcdna
from mdcdna.support.atomic import atomic_file
from mdcdna.support.threads import map_in_order

def spin(_):
    # Like a kernel, this releases the GIL and never comes back to Python.
    library, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(128)
    library.pthread_mutex_init(mutex, None)
    library.pthread_mutex_lock(mutex)
    print("stuck", flush=True)
    library.pthread_mutex_lock(mutex)

@mdcdna.command()
def stuck():
    with atomic_file(Path("out")) as draft:
        draft.write_text("half")
        list(map_in_order(spin, [0], int(sys.argv[1])))

sys.exit(main(["stuck"]))
"""


@pytest.mark.parametrize(("number", "threads"), [(signal.SIGTERM, 1), (signal.SIGINT, 2)])
def test_a_signal_ends_a_command_that_is_stuck_in_a_kernel(tmp_path, number, threads):
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", start + STUCK_IN_A_KERNEL, str(threads)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        try:
            assert process.stdout.readline() == "stuck\n"
            time.sleep(0.2)
            process.send_signal(number)
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 128 + number and "Run the same command again" in said
    assert list(tmp_path.iterdir()) == []
