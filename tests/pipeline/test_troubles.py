"""Runs with the troubles of real libraries and sequencers, in both formats. All are simulated."""

import random

import pytest

from mdcdna.lab.simulation.settings import Simulation
from mdcdna.lab.simulation.simulate import simulate
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, other_strand
from tests.pipeline.runs import (
    OTHER_PRIMERS,
    decode,
    inserts_of,
    random_reads,
    sequence,
    store,
    write,
    write_mates,
)

both_formats = pytest.mark.parametrize("settings", [{}, {"density": 1.2}], ids=["1", "2"])


def assert_recovered(folder, run, files):
    summary = decode(folder, run)
    assert summary["recovered"], summary["verdict"]
    assert {name: (folder / "out" / "files" / name).read_bytes() for name in files} == files


def other_dna(pick, oligos, count):
    five, three = oligos[0][:20], oligos[0][-20:]
    kinds = [
        lambda: random_reads(count, pick.choice([60, 200, 900]), pick.randrange(99)),
        lambda: random_reads(1, pick.choice([120, 330]), pick.randrange(99)) * count,
        lambda: [five + three] * count,
        lambda: [five + insert + three for insert in random_reads(count, 160, pick.randrange(99))],
    ]
    return sequence(pick.choice(kinds)(), 1, 0.01)


def pieces_of(pick, oligos, count):
    cuts = (sorted(pick.sample(range(201), 2)) for _ in range(count))
    pieces = [pick.choice(oligos)[first:last] for first, last in cuts if last - first > 25]
    return [pick.choice([piece, other_strand(piece)]) for piece in pieces]


def failed_mates(pick, reads):
    kinds = [
        lambda read: "G" * 150,
        lambda read: "N" * 35,
        lambda read: "".join(pick.choices("ACGT", k=150)),
        lambda read: other_strand(read)[:40] + "".join(pick.choices("ACGT", k=110)),
    ]
    return list(map(pick.choice(kinds), reads))


@both_formats
@pytest.mark.parametrize("seed", range(6))
def test_a_run_that_decodes_still_does_with_more_in_it(tmp_path, settings, seed):
    pick = random.Random(seed)
    primers = pick.choice([DEFAULT_PRIMERS, OTHER_PRIMERS])
    files, oligos, _ = store(tmp_path, 1500, seed, primers=primers, **settings)
    reads = sequence(oligos, 5, pick.choice([0.005, 0.04]), seed)
    assert_recovered(tmp_path / "plain", write(tmp_path / "plain.fq", reads), files)

    added = seed + 1  # its bits say what: other DNA, pieces, a failed mate
    for bit, more in ((1, other_dna), (2, pieces_of)):
        if added & bit:
            reads += more(pick, oligos, pick.choice([1, 4]) * 5 * len(oligos))
    pick.shuffle(reads)
    write(tmp_path / "run" / "pool_R1.fq", reads)
    if added & 4:
        write(tmp_path / "run" / "pool_R2.fq", failed_mates(pick, reads))
    assert_recovered(tmp_path, tmp_path / "run", files)


@both_formats
@pytest.mark.parametrize(
    ("sequencer", "troubles"),
    [
        ("nanopore", "rolling-circle barcode"),
        ("nanopore", "plasmid=800 dimers"),
        ("nanopore", "foldback long-dna=0.3 pieces"),
        ("illumina", "ligated stagger dying-mate=1 amplicon=3"),
        ("illumina", "umi noisy-mate repeats=3"),
        ("illumina", "dark-cycles=4 jackpot=3"),
    ],
)
def test_mixed_troubles_are_recovered(tmp_path, settings, sequencer, troubles):
    files, *_ = store(tmp_path, 1500, **settings)
    cycles = 250 if sequencer == "illumina" else None
    run = Simulation(sequencer, coverage=10, cycles=cycles, trouble=troubles.split())
    simulate(tmp_path / "pool0" / "oligos.fasta", tmp_path / "run", run)
    assert_recovered(tmp_path, tmp_path / "run", files)


@both_formats
def test_molecules_that_were_cut_inside_both_primers_are_enough(tmp_path, settings):
    pick, (files, oligos, _) = random.Random(0), store(tmp_path, 1500, **settings)
    cuts = (sorted(pick.sample(range(10, 191), 2)) for _ in range(150 * len(oligos)))
    inserts = [pick.choice(oligos)[first:last] for first, last in cuts if last - first > 50]
    inserts = [pick.choice([insert, other_strand(insert)]) for insert in inserts]
    assert_recovered(tmp_path, write_mates(tmp_path / "run", inserts), files)


@pytest.mark.parametrize("density", [1.0, 1.5])
def test_format_2_does_without_three_bases_at_its_start_and_one_at_its_end(tmp_path, density):
    files, oligos, _ = store(tmp_path, density=density)
    reads = [insert[3:-1] for insert in inserts_of(oligos, 6)]
    assert_recovered(tmp_path, write(tmp_path / "r.fq", reads), files)


def dark_start(folder, cycles):
    run = Simulation("illumina", coverage=20, trouble=[f"dark-start={cycles}"])
    simulate(folder / "pool0" / "oligos.fasta", folder / "run", run)
    return folder / "run"


@pytest.mark.parametrize("cycles", [2, 6])
def test_format_1_survives_dark_first_cycles(tmp_path, cycles):
    files, *_ = store(tmp_path)
    assert_recovered(tmp_path, dark_start(tmp_path, cycles), files)


def test_format_2_names_the_last_bases_that_a_dark_start_costs(tmp_path):
    store(tmp_path, 8000, density=1.5)
    summary = decode(tmp_path, dark_start(tmp_path, 3))
    assert summary["cause"] == "too_short" and "the last 3 bases" in summary["verdict"]


def test_oligos_that_chimeras_link_decode_in_the_first_pass(tmp_path):
    pick, (_, oligos, _) = random.Random(0), store(tmp_path, 1500)
    chimeras = [a[:100] + b[100:] for a, b in zip(oligos[::2], oligos[1::2], strict=False)]
    reads = sequence(oligos, 12, 0.08) + sequence(chimeras, 2, 0.08)
    pick.shuffle(reads)
    summary = decode(tmp_path, write(tmp_path / "r.fq", reads))
    assert summary["recovered"] and not summary["channel"]["fitted"]
    assert summary["pools"][0]["dropout"] < 0.03
