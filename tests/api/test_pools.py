import inspect
import pickle
import tempfile

import pytest

import mdcdna
from mdcdna.cli import decode, encode, main, simulate

FILES = {"note.txt": b"hello", "deep/er/empty": b"", "deep/größe": bytes(range(256)) * 3}


@pytest.fixture(scope="module")
def pool():
    return mdcdna.encode(FILES, density=1.2)


@pytest.mark.parametrize("settings", [{}, {"density": 1.2}])
@pytest.mark.parametrize("sequencer", [None, "illumina", "nanopore"])
def test_files_come_back_in_silence_and_nothing_is_left(
    settings, sequencer, tmp_path, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    reads = mdcdna.simulate(mdcdna.encode(FILES, **settings), sequencer=sequencer, coverage=8)
    result = mdcdna.decode(pickle.loads(pickle.dumps(reads))[::-1])
    assert (result.recovered, result.files) == (True, FILES)
    assert result.summary["reads"]["total"] == len(reads) // (2 if sequencer == "illumina" else 1)
    assert str(tmp_path) not in str(result.summary)
    assert (list(tmp_path.iterdir()), capfd.readouterr()) == ([], ("", ""))


def test_a_pool_is_the_one_that_the_command_writes(pool, tmp_path):
    for name, content in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    paths = [str(tmp_path / "note.txt"), str(tmp_path / "deep")]
    assert main(["encode", *paths, "-o", str(tmp_path / "theirs"), "--density", "1.2"]) == 0
    pool.write(tmp_path / "ours")
    for name in ("oligos.fasta", "manifest.json"):
        assert (tmp_path / "ours" / name).read_bytes() == (tmp_path / "theirs" / name).read_bytes()
    assert mdcdna.encode(paths, density=1.2).oligos == pool.oligos
    with pytest.raises(ValueError, match="different pool"):
        mdcdna.encode({"a": b"other"}).write(tmp_path / "ours")


def test_plain_sequences_and_paths_are_decoded(pool, tmp_path):
    assert mdcdna.decode(map(str.lower, pool.oligos), manifest=pool.manifest).files == FILES
    (tmp_path / "reads.txt").write_text("\n".join(mdcdna.simulate(pool.oligos, coverage=8)))
    for given in (tmp_path, str(tmp_path / "reads.txt"), [str(tmp_path)]):
        assert mdcdna.decode(given).files == FILES


def test_a_failed_recovery_is_a_result(pool):
    result = mdcdna.decode(mdcdna.simulate(pool, coverage=0.5))
    assert (result.recovered, result.files) == (False, {})
    assert result.summary["next_step"]


def test_several_pools_are_told_apart_by_their_tags(pool):
    other = mdcdna.encode({"note.txt": b"other"})
    reads = mdcdna.simulate(pool, coverage=8) + mdcdna.simulate(other, coverage=8, seed=1)
    files = mdcdna.decode(reads, pool="all").files
    tags = pool.manifest["tag"], other.manifest["tag"]
    assert [files[f"{tag}/note.txt"] for tag in tags] == [b"hello", b"other"]


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: mdcdna.encode({}), ValueError),
        (lambda: mdcdna.encode({"../out": b""}), ValueError),
        (lambda: mdcdna.encode({"/out": b""}), ValueError),
        (lambda: mdcdna.encode({"a": b"", "a/b": b""}), ValueError),
        (lambda: mdcdna.encode({"a": b""}, density=1, redundancy=1), ValueError),
        (lambda: mdcdna.encode({"a": b""}, primers="AC"), ValueError),
        (lambda: mdcdna.encode({"a": "text"}), TypeError),
        (lambda: mdcdna.encode(b"bytes"), TypeError),
        (lambda: mdcdna.simulate(["ACGX"]), ValueError),
        (lambda: mdcdna.simulate(["ACGT"], error_rate=5), ValueError),
        (lambda: mdcdna.decode([]), ValueError),
        (lambda: mdcdna.decode(["ACGT", "no/such.fastq"]), ValueError),
        (lambda: mdcdna.decode([3]), TypeError),
    ],
)
def test_bad_input_raises(call, error):
    with pytest.raises(error):
        call()


@pytest.mark.parametrize("command", [encode.encode, simulate.simulate, decode.decode])
def test_each_option_of_a_command_is_an_argument_unless_it_is_about_files(command):
    about_files = {"outdir", "force", "watch", "quiet_time", "bam", "batch", "pace", "plan"}
    about_files |= {"each", "pick", "carry_over"}  # a tube is a folder
    renamed = {"no_compress": "compress", "pools": "pool"}
    options = {renamed.get(option.name, option.name) for option in command.params} - about_files
    assert options <= set(inspect.signature(getattr(mdcdna, command.name)).parameters)
