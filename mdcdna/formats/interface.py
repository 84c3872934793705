"""What the rest of the package asks of a pool format.

A `Format` encodes an archive, and recognizes itself in a sample of reads. What it learns there is
a `RunDecoder`. That names the shapes of its molecules, by which the pipeline cuts and stores the
reads. It then does its part of each later stage, and gives back archives.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from mdcdna.archive.pack import Archive
from mdcdna.archive.partial import PartialArchive
from mdcdna.formats.forecast import Chance
from mdcdna.formats.observed import Observed
from mdcdna.formats.settings import PoolSettings
from mdcdna.numeric.sequences import Bases, Flags, Integers
from mdcdna.reads.library import Library, RunSample
from mdcdna.reads.store import Buckets, LabelledReads
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.primers import Primers
from mdcdna.support.work import Work

Manifest = dict[str, Any]


class EncodedPool(NamedTuple):
    tag: int
    total: int  # oligos
    body_length: int
    oligos: Iterator[tuple[Bases, Integers]]  # batches with primers, and each oligo's FAULTS counts
    record: Callable[[], Manifest]  # the format's own keys and `warnings`, once `oligos` is spent


class OrderFault(Exception):
    """Oligos that are not exactly their manifest's pool. The text completes "because ..."."""


class Hints(NamedTuple):
    """What is known before a probe. None of it depends on what the files hold."""

    primers: Primers | None = None
    settings: Manifest | None = None  # a manifest without its files and checksums
    method: str = "joint"
    taken: tuple[Shape, ...] = ()  # the shapes of the formats that were probed before


class Wanted(NamedTuple):
    """Which pools must not be missed. With neither field set, it is the most abundant one."""

    tags: tuple[int, ...] = ()
    every_pool: bool = False


@dataclass(frozen=True)
class Context:
    """What a decoder is given about the run as a whole."""

    wanted: Wanted
    method: str
    barcodes: Sequence[str | None]  # of each source
    rivals: Sequence[Shape]  # the shapes of the run's other formats
    library: Library
    threads: int
    reads: int = 0  # in the run; an estimate for a huge one
    sampled: int = 0  # reads in the sample, where only that is decoded


@dataclass(frozen=True)
class Job:
    """One shard of one stage, for one format."""

    context: Context
    work: Work  # leads to what this format left in earlier stages
    shard: int
    folder: Path  # to fill
    store: Buckets
    counts: dict[int, Integers]  # by source: the sum of this format's `Sorted.counts`


class Sorted(NamedTuple):
    """Some bodies with the bucket of each. One body may stand here several times, or not at all."""

    bodies: LabelledReads
    buckets: Integers
    counts: Integers  # any that the format wants summed over the run


class Cause(StrEnum):
    """Why a run fell short. One is named only on evidence for it."""

    TOO_FEW_READS = "too_few_reads"
    TOO_NOISY = "too_noisy"
    TOO_SHORT = "too_short"
    IN_PIECES = "in_pieces"
    OLIGOS_GONE = "oligos_gone"
    NOT_A_POOL = "not_a_pool"
    NEEDS_MANIFEST = "needs_manifest"
    DAMAGED_ORDER = "damaged_order"
    UNKNOWN = "unknown"


class Shortfall(NamedTuple):
    cause: Cause
    progress: str  # how far decoding came: a sentence without its full stop
    evidence: str = ""  # what shows the cause, also without a full stop
    more_reads: int | None = None  # of the whole run, that should be enough


class PoolAbundance(NamedTuple):
    """A pool, as far as choosing among pools needs it."""

    tag: int | None
    reads: int
    reads_by_barcode: dict[str, int]
    wanted_tags: list[int]  # those of `Wanted.tags` that it has, or may have where `tag` is None
    is_trace: bool  # its reads are far too few to decode
    oligos: int | None = None  # None where that is not known


class Recovery(NamedTuple):
    """What came back of a chosen pool. Only the archive's checksums show whether it is whole."""

    archive: PartialArchive
    facts: dict[str, Any]  # keys of the pool's entry in summary.json
    observed: Observed
    # Writes the bodies again from a whole archive, up to about so many bases, and says whether
    # those are all. Otherwise it gives none.
    written: Callable[[int], tuple[Bases, bool]]


class Findings(NamedTuple):
    """One format's part of summary.json."""

    reads: dict[str, int]  # used, undecoded, too_short and duplicate
    facts: dict[str, Any]  # channel, errors_by_position, clusters_by_size and any more
    pools: list[dict[str, Any]]  # in the order of `find_pools`
    # Where no pool was found: what its reads show, or why a probe saw that none could be.
    without_pool: Observed | Shortfall | None


class RunDecoder(Protocol):
    """What one format saw in a run's sample, and the steps that follow from it."""

    @property
    def shapes(self) -> Sequence[Shape]:
        """List the shapes by which its bodies are cut out, each with its share of the sample."""

    @property
    def explained(self) -> float:
        """Return the share of the sample that is surely of its pools."""

    @property
    def buckets(self) -> int:
        """Return how many buckets it needs in the store."""

    def sort(self, bodies: LabelledReads, origins: Integers, context: Context) -> Sorted:
        """Send a batch's bodies to their buckets. `origins` numbers the fragment of each."""

    @property
    def steps(self) -> Mapping[str, Callable[[Job], None]]:
        """Map the name of each stage after `prepare` in which it has work to that work.

        The stage `route` also calls `find_pools` and then `route`.
        """

    def to_json(self) -> Any:
        """Return what `Format.load` needs to rebuild this decoder in a later stage."""

    def reads_to_sample(self, sample: RunSample, total: int, context: Context) -> int:
        """Estimate how many of the run's `total` reads hold enough of its wanted pools."""

    def is_safe(self, job: Job, pool: int) -> bool:
        """Say, after `solve`, whether this chosen pool has come back with reads to spare."""

    def find_pools(self, job: Job) -> list[PoolAbundance]:
        """List its pools in the run, the most abundant first. A pool's place is its number."""

    def route(self, job: Job, chosen: Sequence[int], examined: int) -> None:
        """Prepare the chosen pools for `solve`. `examined` counts the reads given to `prepare`."""

    def recover(self, work: Work, pool: int) -> Recovery:
        """Return, after `solve`, a chosen pool's archive as far as known, and what was seen."""

    def findings(self, work: Work) -> Findings:
        """Return, after `solve`, what became of the reads and what each pool is like."""


class Format(Protocol):
    """A module with these names. `registry.py` lists them by version."""

    BODIES: Sequence[int]  # the lengths that it can write

    def capacity(self, settings: PoolSettings) -> int:
        """Return the largest archive in bytes. Raise SettingError if the settings cannot work."""

    def encode(self, archive: Archive, settings: PoolSettings) -> EncodedPool:
        """Turn an archive into a pool, whose oligos come in batches and in their final order."""

    def check_manifest(self, manifest: Manifest) -> None:
        """Raise SettingError if the manifest describes no pool of this format."""

    def forecast(self, manifest: Manifest) -> Chance:
        """Return the chance that a manifest's pool is recovered."""

    def pack_settings(self, manifest: Manifest) -> bytes:
        """Pack what a decoder may need of the manifest, for the pool's code. It may be empty."""

    def unpack_settings(self, packed: bytes) -> Manifest | None:
        """Invert `pack_settings`, or return None if these are not bytes that it wrote."""

    def read_back(self, bodies: Iterable[Bases], manifest: Manifest) -> PartialArchive:
        """Return the archive in batches of exact bodies. Raise OrderFault if one needs mending."""

    def sieve(self, hints: Hints, known: Any) -> Callable[[Fragments], list[Flags]]:
        """Return a function that flags, for each of some cheap tests, the fragments that pass.

        Few pass but those of pools that the decoder `known`, if there is one, may have missed.
        """

    def probe(
        self, sample: RunSample, hints: Hints, known: Any = None, sifted: bool = False
    ) -> RunDecoder | None:
        """Learn this format's pools from a sample. Return None where nothing suggests it.

        The result includes what the earlier decoder `known` found. A `sifted` sample passed one
        test of the sieve, so what that test looks for proves nothing.
        """

    def suspect(self, sample: RunSample, known: Any) -> RunDecoder | None:
        """Look for signs of a pool that cannot be decoded as it stands, or else return `known`.

        It is asked only where no pool was seen well and no other format found one.
        """

    def load(self, saved: Any) -> RunDecoder:
        """Rebuild a decoder from what `RunDecoder.to_json` returned."""
