import builtins
import os

import pytest
from pysam import reverse_complement

from mdcdna.reads.io.folder import find_sources
from mdcdna.support.errors import MdcdnaError
from tests.reads.io.read_files import fasta, fastq, random_reads, write, write_alignments

FIRSTS, SECONDS = (fastq(random_reads(20, seed, (60, 60))) for seed in (1, 2))


def listing(root, *paths, **options):
    """Sources as (path, mate, barcode) and reasons by skipped path, all relative to `root`."""

    def short(path):
        return path and str(path.relative_to(root))

    sources, skipped = find_sources(paths or [root], **options)
    return (
        [(short(source.path), short(source.mate), source.barcode) for source in sources],
        {short(entry.path): entry.reason for entry in skipped},
    )


def test_an_illumina_folder(tmp_path):
    name = "{}_L00{}_{}_001.fastq.gz".format
    for sample in ("I1_S1", "my_R1_pool_S2", "Undetermined_S0"):
        for lane in (1, 2):
            for kind, data in (("R1", FIRSTS), ("R2", SECONDS), ("I1", FIRSTS), ("I2", FIRSTS)):
                write(tmp_path / name(sample, lane, kind), data)
    write(tmp_path / "SampleSheet.csv", b"[Data]\nSample_ID,index\npool,ATCACG\n")
    write(tmp_path / "Reports" / "report.html", b"<html></html>")
    sources, skipped = listing(tmp_path)
    assert sources == [
        (name(sample, lane, "R1"), name(sample, lane, "R2"), sample[:-3])
        for sample in ("I1_S1", "my_R1_pool_S2")
        for lane in (1, 2)
    ]
    assert len(skipped) == 18
    assert skipped[name("I1_S1", 1, "I2")] == "holds index reads"
    assert "no sample" in skipped[name("Undetermined_S0", 2, "R2")]


def test_undetermined_reads_are_used_when_named_or_alone(tmp_path):
    undetermined = write(tmp_path / "Undetermined_S0_R1_001.fastq", FIRSTS)
    assert len(listing(tmp_path)[0]) == 1
    write(tmp_path / "pool_S1_R1_001.fastq", FIRSTS)
    assert len(listing(tmp_path)[0]) == 1
    assert len(listing(tmp_path, tmp_path, undetermined)[0]) == 2


def test_index_files_are_left_out_of_a_shell_pattern_too(tmp_path):
    index = write(tmp_path / "I1.fq", fastq(random_reads(20, lengths=(8, 8))))
    sample = write(tmp_path / "pool_I1.fq", FIRSTS)
    assert listing(tmp_path, index, sample) == (
        [("pool_I1.fq", None, None)],
        {"I1.fq": "holds index reads"},
    )
    with pytest.raises(MdcdnaError, match="index reads only"):
        find_sources([index])


def test_an_r2_between_r1_and_r3_is_an_index(tmp_path):
    write(tmp_path / "x_R1.fq", FIRSTS)
    write(tmp_path / "x_R2.fq", fastq(random_reads(20, lengths=(10, 10))))
    write(tmp_path / "x_R3.fq", SECONDS)
    assert listing(tmp_path) == ([("x_R1.fq", "x_R3.fq", None)], {"x_R2.fq": "holds index reads"})


@pytest.mark.parametrize(
    "names",
    [
        ("R1.fq.gz", "R2.fq.gz"),
        ("1.fq", "2.fq"),
        ("SRR12_1.fastq.gz", "SRR12_2.fastq.gz"),
        ("x_1.fastq.gz", "x_2.fastq"),
        ("x.r1.trimmed.fq", "x.r2.trimmed.fq"),
        ("pool_1_R1.fq", "pool_1_R2.fq"),
        ("poolR1.fq", "poolR2.fq"),
        ("x_R1_val_1.fq", "x_R2_val_2.fq"),
        ("x_1P.fq", "x_2P.fq"),
        ("read1.fq", "read2.fq"),
        ("forward.fastq", "reverse.fastq"),
        ("s_1_1_sequence.txt", "s_1_2_sequence.txt"),
        ("left/x_R1.fq", "right/x_R2.fq"),
        ("qc_pass_1.fq", "qc_pass_2.fq"),
    ],
)
def test_mates_are_found_by_the_usual_names(tmp_path, names):
    first, second = write(tmp_path / names[0], FIRSTS), write(tmp_path / names[1], SECONDS)
    assert listing(tmp_path) == listing(tmp_path, second, first) == ([(*names, None)], {})


@pytest.mark.parametrize(
    ("names", "lengths"),
    [
        (("a{}", "b{}"), (60, 60)),
        (("read{}", "read{}"), (150, 250)),
        (("read{}", "read{}"), (200, 200)),
        (("M:{} 1:N:0:A", "M:{} 1:N:0:A"), (60, 60)),
    ],
)
def test_numbered_batches_and_runs_are_not_mates(tmp_path, names, lengths):
    for number, name in enumerate(names, 1):
        write(tmp_path / f"x_{number}.fq", fastq(random_reads(99, number, lengths, name)))
    assert listing(tmp_path) == ([("x_1.fq", None, None), ("x_2.fq", None, None)], {})


def test_long_mates_with_plain_names_are_known_by_their_overlap(tmp_path):
    primer = "ACACGACGCTCTTCCGATCT"
    firsts, others = (
        [(n, primer + s, "I" * 220) for n, s, _ in random_reads(50, seed, (200, 200))]
        for seed in (1, 2)
    )
    write(tmp_path / "x_1.fq", fastq(firsts))
    for reads, sources in ((firsts, 1), (others, 2)):
        write(tmp_path / "x_2.fq", fastq((n, reverse_complement(s), q) for n, s, q in reads))
        assert len(listing(tmp_path)[0]) == sources


def test_a_mate_without_reads(tmp_path):
    for name, data in (("a_R1.fq", FIRSTS), ("a_R2.fq", b""), ("b_R1.fq", b""), ("b_R2.fq", b"")):
        write(tmp_path / name, data)
    (source,), skipped = find_sources([tmp_path])
    assert (source.path.name, source.mate, len(skipped)) == ("a_R1.fq", None, 3)
    assert "used singly, as a_R2.fq is empty" in source.note


def test_a_nanopore_folder(tmp_path):
    batches = [
        "fastq_pass/barcode01/F_pass_barcode01_1.fastq.gz",
        "fastq_pass/barcode01/F_pass_barcode01_2.fastq.gz",
        "fastq_pass/barcode01/F_pass_barcode01_10.fastq.gz",
        "fastq_pass/thesis/F_pass_thesis_0.fastq.gz",
        "fastq_pass/unclassified/F_pass_unclassified_0.fastq.gz",
        "fastq_fail/barcode01/F_fail_barcode01_0.fastq.gz",
    ]
    for number, name in enumerate(batches):
        write(tmp_path / name, (FIRSTS, SECONDS)[number % 2])
    write_alignments(tmp_path / "bam_pass/barcode01/F_0.bam", random_reads(5))
    write_alignments(tmp_path / "bam_pass/barcode02/F_0.bam", [])
    write(tmp_path / "fastq_pass/barcode01/F_pass_barcode01_3.fastq.gz", b"")
    write(tmp_path / "pod5/F.pod5", b"\x8bPOD\r\n\x1a\n")
    write(tmp_path / "sequencing_summary.txt", b"filename\tread_id\nF.pod5\tread0\n")
    write(tmp_path / "report.md", b"> Tracking ID\n\nThe run went well.\n")
    write(tmp_path / "fastq_pass/._F.fastq.gz", b"\0\5\26\7")
    sources, skipped = listing(tmp_path)
    names = ["bam_pass/barcode01/F_0.bam", *batches]
    assert sources == [(name, None, name.split("/")[1]) for name in names]
    assert len(skipped) == 6


def test_each_file_is_read_once_and_links_stay_in_the_run(tmp_path):
    run = tmp_path / "run"
    reads = write(run / "sub" / "a.fq", FIRSTS)
    write(tmp_path / "outside.fq", FIRSTS)
    write(tmp_path / "disk" / "b.fq", FIRSTS)
    links = {"z.fq": reads, "loop": run, "up": "..", "self.fq": "self.fq", "more": "../disk"}
    for name, target in links.items():
        (run / name).symlink_to(target)
    os.mkfifo(run / "pipe.fq")
    sources, skipped = listing(run, run, run / "sub", run)
    assert [source[0] for source in sources] == ["more/b.fq", "sub/a.fq"]
    assert set(skipped) == {"z.fq", "loop", "up", "self.fq", "pipe.fq"}
    assert len(find_sources([reads, run / "z.fq", run / "sub"])[0]) == 1
    with pytest.raises(MdcdnaError, match="is a pipe"):
        find_sources([run / "pipe.fq"])


def test_our_own_outputs_are_not_reads(tmp_path):
    write(tmp_path / "pool/oligos.fasta", fasta(random_reads(5)))
    write(tmp_path / "pool/manifest.json", b'{"format_version": 1}')
    assert listing(tmp_path)[0] == [("pool/oligos.fasta", None, None)]
    write(tmp_path / "failed_copy.fastq", b"")
    with pytest.raises(MdcdnaError, match=r"holds no reads: failed_copy\.fastq is empty"):
        find_sources([tmp_path])
    write(tmp_path / "summary.json", b'{"mdcdna_version": "1"}')
    write(tmp_path / "files/stored.fastq", FIRSTS)
    write(tmp_path / "files/stored.bam", bytes(99))
    write(tmp_path / "files/stored_R1.fq", FIRSTS)
    write(tmp_path / "partial/stored_R2.fq", b"")
    write(tmp_path / "reads.fastq", FIRSTS)
    sources, skipped = listing(tmp_path)
    assert sources == [("reads.fastq", None, None)]
    assert "mdcdna" in skipped["pool/oligos.fasta"] and "mdcdna" in skipped["files/stored.fastq"]


def test_a_missing_path_or_a_folder_without_reads_is_an_error(tmp_path):
    good = write(tmp_path / "good" / "a.fq", FIRSTS)
    (tmp_path / "empty").mkdir()
    with pytest.raises(MdcdnaError, match="empty holds no reads"):
        find_sources([good, tmp_path / "empty"])
    with pytest.raises(MdcdnaError, match="gone does not exist"):
        find_sources([good, tmp_path / "gone"], skip_damaged=True)
    (good.parent / "b.fq").symlink_to("unmounted/b.fq")
    with pytest.raises(MdcdnaError, match=r"b\.fq is a link to unmounted"):
        find_sources([good.parent])


def test_an_unreadable_file_of_reads_is_an_error(tmp_path, monkeypatch):
    for name in ("a.fq", "locked.fq", "locked.html"):
        write(tmp_path / name, FIRSTS)
    real_open = open

    def guarded(path, *arguments, **options):  # file modes do not stop root
        if "locked." in str(path):
            raise PermissionError(13, "Permission denied")
        return real_open(path, *arguments, **options)

    monkeypatch.setattr(builtins, "open", guarded)
    with pytest.raises(MdcdnaError, match=r"locked\.fq cannot be read: Permission denied"):
        find_sources([tmp_path])
    assert set(listing(tmp_path, skip_damaged=True)[1]) == {"locked.fq", "locked.html"}
