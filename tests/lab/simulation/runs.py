"""Designs to simulate, and a plain reader of what comes out."""

import gzip
import random

from mdcdna.cli import main


def other_strand(text):
    return text[::-1].translate(str.maketrans("ACGT", "TGCA"))


def design(folder, count=50, length=120, five="", three=""):
    rng = random.Random(length)
    oligos = [five + "".join(rng.choices("ACGT", k=length)) + three for _ in range(count)]
    (folder / "oligos.fasta").write_text("".join(f">o{n}\n{o}\n" for n, o in enumerate(oligos)))
    return oligos


def simulate(folder, options, name="run"):
    assert main(["simulate", str(folder), "-o", str(folder / name), *options.split()]) == 0
    return folder / name


def records(*paths):
    """Name, bases and qualities."""
    lines = [line for path in paths for line in gzip.decompress(path.read_bytes()).splitlines()]
    return [tuple(lines[n + part].decode() for part in (0, 1, 3)) for n in range(0, len(lines), 4)]


def reads_in(run, pattern="**/*.fastq.gz"):
    return [bases for _, bases, _ in records(*sorted(run.glob(pattern)))]


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
