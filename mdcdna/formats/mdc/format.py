"""Format 1 as `formats.interface.Format` asks for it.

Every decode asks this module whether the run holds format 1. So that saying no costs little, it
imports the encoder and the decoders only when they are needed.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from mdcdna.archive.pack import Archive
from mdcdna.archive.partial import PartialArchive
from mdcdna.formats.interface import EncodedPool, Hints, Manifest, RunDecoder
from mdcdna.formats.mdc.geometry import VERSION
from mdcdna.formats.mdc.pieces.probe import MOSTLY_PIECES, PieceLayout, find_pieces
from mdcdna.formats.mdc.probe.sieve import Sieve, shows_markers
from mdcdna.formats.mdc.specs import BODIES, spec_for
from mdcdna.formats.settings import PoolSettings
from mdcdna.formats.undecodable import Undecodable
from mdcdna.numeric.bases import Bases
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS

__all__ = ["BODIES", "capacity", "check_manifest", "encode", "load", "probe", "read_back", "sieve"]

_OF_ANOTHER_FORMAT = 0.3  # share of a sample, from which format 1 must first show some markers


def capacity(settings: PoolSettings) -> int:
    from mdcdna.formats.mdc.encode import capacity

    return capacity(settings)


def encode(archive: Archive, settings: PoolSettings) -> EncodedPool:
    from mdcdna.formats.mdc.encode import encode

    return encode(archive, settings)


def check_manifest(manifest: Manifest) -> None:
    spec_for(manifest["profile"], manifest["body_length"])


def read_back(bodies: Iterable[Bases], manifest: Manifest) -> PartialArchive:
    from mdcdna.formats.mdc.read_back import read_back

    return read_back(bodies, manifest)


def sieve(hints: Hints, known: RunDecoder | None) -> Sieve:
    from mdcdna.formats.mdc.decoder import layouts_of

    layouts = layouts_of(_parts_of(known)[1])
    pairs = (hints.primers, DEFAULT_PRIMERS, *(layout.primers for layout in layouts))
    explaining = [layout.shape for layout in layouts if layout.decodes]
    return Sieve([pair for pair in pairs if pair], explaining)


def probe(
    sample: Sequence[Batch], hints: Hints, known: RunDecoder | None = None, sifted: bool = False
) -> RunDecoder | None:
    pieces, whole = _parts_of(known)
    if not (pieces or sifted) and (pieces := find_pieces(sample)):
        whole = None
        if pieces.share >= MOSTLY_PIECES:  # reads also seem short beside longer DNA
            return _with_pieces(pieces, _probe_whole(sample, hints, None, sifted=True))
    whole = _probe_whole(sample, hints, whole, sifted)
    return _with_pieces(pieces, whole) if pieces else whole


def _probe_whole(
    sample: Sequence[Batch], hints: Hints, known: RunDecoder | None, sifted: bool
) -> RunDecoder | None:
    settings, spec = hints.settings, None
    if settings and settings["format_version"] == VERSION:
        spec = spec_for(settings["profile"], settings["body_length"])
    if hints.explained >= _OF_ANOTHER_FORMAT and not spec and not shows_markers(sample):
        return known
    from mdcdna.formats.mdc.decoder import probe_whole

    return probe_whole(sample, hints, spec, known, sifted)


def _parts_of(known: RunDecoder | None) -> tuple[PieceLayout | None, RunDecoder | None]:
    """What is known of the run's pieces, and of its whole reads."""
    if known is None:
        return None, None
    from mdcdna.formats.mdc.pieces.decoder import PieceDecoder

    return (known.layout, known.whole) if isinstance(known, PieceDecoder) else (None, known)


def _with_pieces(pieces: PieceLayout, whole: RunDecoder | None) -> RunDecoder:
    from mdcdna.formats.mdc.decoder import MdcDecoder
    from mdcdna.formats.mdc.pieces.decoder import PieceDecoder

    return PieceDecoder(pieces, whole if isinstance(whole, MdcDecoder) else None)


def load(saved: Any) -> RunDecoder:
    if "pieces" in saved:
        whole = saved["whole"] and load(saved["whole"])
        return _with_pieces(PieceLayout.from_json(saved["pieces"]), whole)
    if "shortfall" in saved:
        return Undecodable.from_json(saved)
    from mdcdna.formats.mdc.decoder import MdcDecoder

    return MdcDecoder.from_json(saved)
