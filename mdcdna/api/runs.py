"""`mdcdna.simulate` and `mdcdna.decode`."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from mdcdna.api.calls import PathLike, primer_pair, several, working
from mdcdna.api.pools import Pool
from mdcdna.lab.simulation import simulate as simulator
from mdcdna.numeric.compiling.ahead import compiling_ahead
from mdcdna.numeric.sequences import Reads
from mdcdna.pipeline.decode import decode_run
from mdcdna.pipeline.request import Request
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.records import Records
from mdcdna.reads.io.source import SourceReader
from mdcdna.support.errors import SettingError
from mdcdna.support.results import MANIFEST_NAME, OLIGOS_NAME
from mdcdna.support.threads import available_cores

_SEQUENCE = re.compile("[ACGTUNRYSWKMBDHV]*", re.IGNORECASE)
_SURELY_NO_PATH = 20  # letters, all of them bases
_PHRED_OFFSET = 33


class _SimulatedRead(str):
    """A sequence that remembers its name and qualities, so that `decode` gets the run as it was."""

    name: str
    qualities: str


@dataclass(frozen=True, repr=False)
class Result:
    """What `decode` returns. `files` holds only those whose SHA-256 matches."""

    recovered: bool
    files: dict[str, bytes]
    summary: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Result: {self.summary['verdict']}>"


def simulate(
    pool: Pool | PathLike | Iterable[str],
    *,
    sequencer: str | None = None,
    error_rate: float | None = None,
    coverage: float = 5.0,
    synthesis: str | float | None = None,
    bias: float | None = None,
    dropout: float | None = None,
    truncation: int | None = None,
    breaks: float = 0.0,
    molecules: float | None = None,
    deamination: float = 0.0,
    intact: float = 0.0,
    chimeras: float = 0.0,
    spike_in: float | None = None,
    trouble: str | Iterable[str] = (),
    cycles: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> list[str]:
    """Return simulated reads of a pool, its folder or FASTA, or any oligos. Mates are adjacent."""
    settings = simulator.Simulation(
        sequencer=sequencer,
        error_rate=error_rate,
        coverage=coverage,
        synthesis=synthesis,
        bias=bias,
        dropout=dropout,
        truncation=truncation,
        breaks=breaks,
        molecules=molecules,
        deamination=deamination,
        intact=intact,
        chimeras=chimeras,
        spike_in=spike_in,
        trouble=several(trouble),
        cycles=cycles,
        seed=seed,
    )
    with working(progress) as folder:
        if not simulator.simulate(_fasta_of(pool, folder), folder / "run", settings):
            return []
        sources, _ = find_sources([folder / "run"])
        batches = (batch for s in sources for batch in SourceReader(s, False, True).records())
        return [read for first, second in batches for read in _as_texts(first, second)]


def _fasta_of(pool: Pool | PathLike | Iterable[str], folder: Path) -> Path:
    if isinstance(pool, str | os.PathLike):
        return Path(pool)
    oligos = list(pool.oligos if isinstance(pool, Pool) else pool)
    faulty = (oligo for oligo in oligos if not re.fullmatch("[ACGTacgt]+", oligo))
    if not oligos or (oligo := next(faulty, None)) is not None:
        what = f"{oligo[:40]!r} is not one" if oligos and oligo is not None else "there are none"
        raise SettingError(f"oligos are made of A, C, G and T, and {what}.")
    (folder / OLIGOS_NAME).write_text("".join(f">oligo\n{oligo}\n" for oligo in oligos))
    return folder / OLIGOS_NAME


def _as_texts(first: Records, second: Records | None) -> Iterator[str]:
    mates = [(first, "")] if second is None else [(first, "/1"), (second, "/2")]
    texts = [zip(own.reads.texts(), _qualities(own.reads), strict=True) for own, _ in mates]
    for name, *both in zip(first.spelled_names(), *texts, strict=True):
        for (_, mark), (bases, qualities) in zip(mates, both, strict=True):
            read = _SimulatedRead(bases)
            read.name, read.qualities = name.decode() + mark, qualities
            yield read


def _qualities(reads: Reads) -> list[str]:
    letters = (reads.qualities + _PHRED_OFFSET).tobytes().decode()
    return [letters[first:stop] for first, stop in pairwise(reads.starts.tolist())]


def decode(
    reads: PathLike | Iterable[PathLike],
    *,
    primers: Sequence[str] | None = None,
    manifest: Mapping[str, Any] | PathLike | None = None,
    code: str | None = None,
    pool: str | Iterable[str] = (),
    decoder: str = "joint",
    skip_damaged: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Result:
    """Turn reads back into files. Give sequences, or the paths of files and folders."""
    if decoder not in ("joint", "segments"):
        raise SettingError(f"the decoder must be joint or segments, not {decoder!r}.")
    if threads is not None and threads < 1:
        raise SettingError(f"threads must be 1 or more, not {threads}.")
    threads = threads or available_cores()
    with working(progress) as folder, compiling_ahead("decode", threads):
        if isinstance(manifest, Mapping):
            (folder / MANIFEST_NAME).write_text(json.dumps(dict(manifest)))
            manifest = folder / MANIFEST_NAME
        request = Request(
            _paths_of(reads, folder),
            primer_pair(primers) if primers else None,
            Path(manifest) if manifest else None,
            skip_damaged,
            decoder,
            several(pool),
            code,
        )
        summary = decode_run(request, folder / "out", threads)
        files = dict(_recovered_files(summary, folder / "out"))
    # The temporary folder would mean nothing to the caller.
    prefix = json.dumps(f"{folder}/")[1:-1]
    return Result(summary["recovered"], files, json.loads(json.dumps(summary).replace(prefix, "")))


def _paths_of(reads: PathLike | Iterable[PathLike], folder: Path) -> tuple[Path, ...]:
    """Return the paths to decode, once any sequences are written into `folder`."""
    if isinstance(reads, str | os.PathLike):
        return (Path(reads),)
    paths, fastq, fasta = [], folder / "simulated reads", folder / "sequences"
    with fastq.open("w") as simulated, fasta.open("w") as plain:
        for read in reads:
            if isinstance(read, _SimulatedRead):
                simulated.write(f"@{read.name}\n{read}\n+\n{read.qualities}\n")
            elif isinstance(read, str) and _is_sequence(read.strip()):
                plain.write(f">\n{read.strip()}\n")
            elif isinstance(read, str) and not os.path.lexists(read):
                raise SettingError(f"{read[:200]!r} is neither a sequence nor a path that exists.")
            elif isinstance(read, str | os.PathLike):
                paths.append(Path(read))
            else:
                raise TypeError(f"a read must be a str or a path, not {type(read).__name__}")
    return *paths, *(path for path in (fastq, fasta) if path.stat().st_size)


def _is_sequence(text: str) -> bool:
    is_path = len(text) < _SURELY_NO_PATH and os.path.lexists(text)
    return bool(_SEQUENCE.fullmatch(text)) and not is_path


def _recovered_files(summary: dict[str, Any], outdir: Path) -> Iterator[tuple[str, bytes]]:
    """Yield each file's name and content. Of several pools, a name starts with the pool's tag."""
    for pool in summary["pools"]:
        for file in pool["files"]:
            if file["status"] == "recovered":
                name = Path(Path(pool["folder"]).name, file["name"]).as_posix()
                yield name, (outdir / file["path"]).read_bytes()
