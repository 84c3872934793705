"""Format 1 as `formats.interface.Format` asks for it.

Every decode asks this module whether the run holds format 1. So that saying no costs little, it
imports the encoder and the decoders only when they are needed.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

from mdcdna.archive.pack import Archive
from mdcdna.archive.partial import PartialArchive
from mdcdna.formats.forecast import Chance
from mdcdna.formats.interface import EncodedPool, Hints, Manifest, RunDecoder
from mdcdna.formats.mdc.geometry import VERSION, Geometry
from mdcdna.formats.mdc.probe.sieve import Sieve, shows_markers
from mdcdna.formats.mdc.specs import BODIES, spec_for
from mdcdna.formats.mdc.thresholds import SIEVE
from mdcdna.formats.settings import PoolSettings
from mdcdna.formats.undecodable import Undecodable
from mdcdna.numeric.sequences import Bases
from mdcdna.reads.library import RunSample
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS

__all__ = ["BODIES"]


def capacity(settings: PoolSettings) -> int:
    from mdcdna.formats.mdc.encode.oligos import capacity

    return capacity(settings)


def encode(archive: Archive, settings: PoolSettings) -> EncodedPool:
    from mdcdna.formats.mdc.encode.oligos import encode

    return encode(archive, settings)


def check_manifest(manifest: Manifest) -> None:
    spec_for(manifest["profile"], manifest["body_length"])


def forecast(manifest: Manifest) -> Chance:
    from mdcdna.formats.mdc.forecast import MdcPool, chance

    data, parity, descriptors = (manifest["oligos"][n] for n in ("data", "parity", "descriptors"))
    geometry = Geometry(data, parity, manifest["blocks"], descriptors)
    spec = spec_for(manifest["profile"], manifest["body_length"])
    return partial(chance, MdcPool(spec, geometry))


def pack_settings(manifest: Manifest) -> bytes:
    return b""  # a pool that has lost its descriptors is found by its oligos' indexes


def unpack_settings(packed: bytes) -> None:
    return None


def read_back(bodies: Iterable[Bases], manifest: Manifest) -> PartialArchive:
    from mdcdna.formats.mdc.encode.read_back import read_back

    return read_back(bodies, manifest)


def sieve(hints: Hints, known: RunDecoder | None) -> Sieve:
    from mdcdna.formats.mdc.decode.decoder import layouts_of

    layouts = layouts_of(known)
    pairs = (hints.primers, DEFAULT_PRIMERS, *(layout.primers for layout in layouts))
    explaining = [layout.shape for layout in layouts if layout.decodes]
    return Sieve([pair for pair in pairs if pair], explaining)


def probe(
    sample: RunSample, hints: Hints, known: RunDecoder | None = None, sifted: bool = False
) -> RunDecoder | None:
    settings, spec = hints.settings, None
    if settings and settings["format_version"] == VERSION:
        spec = spec_for(settings["profile"], settings["body_length"])
    is_taken = sum(shape.share for shape in hints.taken) >= SIEVE.other_format_share
    if (
        is_taken
        and not spec
        and not shows_markers(sample.first(SIEVE.checked_fragments)[0], hints.taken)
    ):
        return known
    from mdcdna.formats.mdc.decode.decoder import decoder_for

    return decoder_for(sample, hints, spec, known, sifted)


def suspect(sample: RunSample, known: RunDecoder | None) -> RunDecoder | None:
    return known  # `probe` has already reported any markers


def load(saved: Any) -> RunDecoder:
    if "shortfall" in saved:
        return Undecodable.from_json(saved)
    from mdcdna.formats.mdc.decode.decoder import MdcDecoder

    return MdcDecoder.from_json(saved)
