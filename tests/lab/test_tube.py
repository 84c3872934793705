import csv
import hashlib
import json
import shutil
from itertools import permutations, product

import pytest

from mdcdna.cli import main
from mdcdna.formats import tube_primers
from mdcdna.formats.manifest import read_manifest
from mdcdna.lab.fasta import read_oligos
from mdcdna.lab.ordering.pcr import copies, dimer, melting_temperature
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, other_strand
from tests.formats.mdc.pools import noise, save, tree

# The small pool shares a primer with the large one, which a PCR leaves with more reads.
FILES = {
    "in/a-small.txt": b"hello",
    "in/last-large.bin": noise(14_000, 1),
    "in/=c <i>.bin": noise(500, 2),
    "in/folder/one": noise(300, 3),
    "in/folder/two": noise(300, 4),
    "in/more": noise(900, 5),
}
STORED = {name.removeprefix("in/"): content for name, content in FILES.items()}


def run(*arguments):
    return main(list(map(str, arguments)))


def table(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def sequences(*folders):
    return sorted(o.sequence for folder in folders for o in read_oligos(folder / "oligos.fasta"))


def ordered(path):
    return sorted(line.split(",")[1] for line in path.read_text().splitlines()[1:])


def pools_of(tube):
    return [path.parent for path in tube.glob("*/oligos.fasta")]


@pytest.fixture(scope="module", params=[["--density=1.2"], []], ids=["format 2", "format 1"])
def made(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tube")
    save(folder, FILES)
    assert run("encode", folder / "in", "-o", folder / "tube", "--each", *request.param) == 0
    return folder, request.param


@pytest.fixture
def tube(made, tmp_path):
    shutil.copytree(made[0], tmp_path, dirs_exist_ok=True)
    return tmp_path / "tube"


def test_the_primers_never_change():
    text = " ".join(
        primer for pair in (*tube_primers.PAIRS, tube_primers.CATALOGUE) for primer in pair
    )
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "2dde0ef973a4d782"


def test_any_two_pairs_can_be_told_apart_and_each_works_in_a_pcr():
    pairs = [*tube_primers.PAIRS, tube_primers.CATALOGUE]
    assert len(set(pairs)) == 257
    assert not any(copies(*two) for two in permutations([*pairs, DEFAULT_PRIMERS], 2))
    assert all(59 <= melting_temperature(primer) <= 62 for primer in tube_primers.NAMES)
    dimers = [dimer(*pair.heads) for pair in pairs]
    assert max(it.longest for it in dimers) <= 7 and max(it.at_end for it in dimers) <= 4
    assert len({primer for pair in pairs[:200] for primer in pair.heads}) == 29


def test_no_body_resembles_any_primer_that_the_tube_may_get(tube):
    bodies = " ".join(oligo[20:-20] for oligo in sequences(*pools_of(tube)))
    for primer, start in product(tube_primers.NAMES, range(11)):
        stretch = primer[start : start + 10]
        assert stretch not in bodies and other_strand(stretch) not in bodies


def test_one_order_holds_all_pools_and_says_which_primers_fetch_which_files(tube):
    assert run("order", tube, "--vendor=twist") == 0
    assert ordered(tube / "order/twist.csv") == sequences(*pools_of(tube))
    rows = table(tube / "order/primers.tsv")
    assert {row["file"].removeprefix("'") for row in rows} == {*STORED, "catalogue.tsv"}
    assert not any(cell.startswith("=") for row in rows for cell in row.values())
    for row in rows:
        for oligo in sequences(tube / row["pool"].removeprefix("'")):
            assert oligo.startswith(row["forward_primer"])
            assert other_strand(oligo).startswith(row["reverse_primer"])
    sheet = (tube / "order/sheet.html").read_text()
    assert "=c &lt;i&gt;.bin" in sheet and "only by computation" in sheet


@pytest.mark.parametrize("barcode", [[], ["--pool=barcode01"]])
def test_a_pcr_gives_its_pool_though_another_has_more_reads(tube, tmp_path, barcode):
    reads, out = tmp_path / "reads/barcode01", tmp_path / "out"
    assert (
        run(
            "simulate",
            tube,
            "-o",
            reads,
            "--pick=a-small.txt",
            "--coverage=15",
            "--error-rate=0.04",
        )
        == 0
    )
    assert run("decode", reads.parent, "-o", out, "--threads=1", *barcode) == 0
    assert tree(out / "files") == {"a-small.txt": b"hello"}
    pools = json.loads((out / "summary.json").read_text())["pools"]
    assert not pools[0]["selected"]


def test_the_whole_tube_comes_back_and_explains_itself(tube, tmp_path):
    assert (
        run("simulate", tube, "-o", tmp_path / "reads", "--sequencer=nanopore", "--coverage=8") == 0
    )
    assert run("decode", tmp_path / "reads", "-o", tmp_path / "out", "--pool=all") == 0
    found = {k: v for pool in tmp_path.glob("out/pools/*") for k, v in tree(pool / "files").items()}
    catalogue = found.pop("catalogue.tsv").decode()
    assert found == STORED
    for row in table(tube / "catalogue.tsv")[:-1]:
        assert "\t".join(row[key] for key in ("file", "bytes", "forward", "reverse")) in catalogue
        assert f"{row['forward']}\t{row['forward_primer']}" in catalogue


def test_a_tube_is_inspected_as_one_design(tube, tmp_path):
    assert run("simulate", tube, "-o", tmp_path / "reads", "--coverage=3", "--error-rate=0.01") == 0
    assert run("inspect", tube, tmp_path / "reads", "-o", tmp_path / "out") == 0
    rows = table(tmp_path / "out/oligos.tsv")
    assert len(rows) == len(sequences(*pools_of(tube)))
    assert sum(float(row["reads"]) for row in rows) == pytest.approx(3 * len(rows), rel=0.02)


def test_a_pool_that_the_run_lacks_is_named_from_the_catalogue(tube, tmp_path, capsys):
    for name in ("more", "last-large.bin"):
        shutil.rmtree(tube / name)
    assert run("simulate", tube, "-o", tmp_path / "reads", "--error-rate=0.02", "--coverage=8") == 0
    assert run("decode", tmp_path / "reads", "-o", tmp_path / "out", "--pool=all") == 0
    assert "not the whole tube: its catalogue lists 2 more files" in capsys.readouterr().out
    assert run("order", tube) == 1


def test_pools_are_added_later_and_ordered_alone(tube, made, tmp_path):
    assert run("order", tube) == 0
    before = {pool: sequences(pool) for pool in pools_of(tube)}
    save(tmp_path, {"later/0-first": noise(200, 9)})
    assert run("encode", tmp_path / "later", "-o", tube, "--each", *made[1]) == 0
    assert {pool: sequences(pool) for pool in before} == before
    assert len({tuple(read_manifest(pool)["primers"]) for pool in pools_of(tube)}) == 7
    assert run("order", tube) == 1
    assert run("order", tube, "--added") == 0
    added = sequences(tube / "0-first", tube / "mdcdna-catalogue-2")
    assert ordered(tube / "order-2/csv.csv") == added


def test_a_changed_file_does_not_replace_its_pool(tube, made, tmp_path, capsys):
    before = tree(tube)
    (tmp_path / "in/more").write_text("changed")
    (tmp_path / "in/new").write_text("new")
    assert run("encode", tmp_path / "in", "-o", tube, "--each", *made[1]) == 1
    assert "different pool" in capsys.readouterr().err
    assert tree(tube) == before


def test_pools_share_an_order_only_if_a_pcr_tells_them_apart(tmp_path, capsys):
    near = "T" + DEFAULT_PRIMERS.five[1:], DEFAULT_PRIMERS.three
    primers = {"a": DEFAULT_PRIMERS, "b": near, "c": tube_primers.PAIRS[0]}
    for name, pair in primers.items():
        (path,) = save(tmp_path / f"in-{name}", {name: noise(100)})
        assert run("encode", path, "-o", tmp_path / name, "--primers", *pair) == 0
    assert run("order", tmp_path / "a", tmp_path / "b") == 1
    assert "a PCR could not pick" in capsys.readouterr().err
    assert not (tmp_path / "order").exists()
    assert run("order", tmp_path / "a", tmp_path / "c") == 0
    assert ordered(tmp_path / "order/csv.csv") == sequences(tmp_path / "a", tmp_path / "c")


@pytest.mark.parametrize(
    ("names", "flags", "message"),
    [
        (range(257), [], "primers for 256 more pools"),
        (["order"], [], "one of a tube's own"),
        (["a"], ["--oligos=100"], "--oligos does not apply"),
    ],
)
def test_what_no_tube_can_hold_is_refused(tmp_path, capsys, names, flags, message):
    save(tmp_path, {f"in/{name}": b"x" for name in names})
    assert run("encode", tmp_path / "in", "-o", tmp_path / "tube", "--each", *flags)
    assert message in capsys.readouterr().err
    assert not (tmp_path / "tube").exists()
