"""Format 2 as `formats.interface.Format` asks for it.

Every decode asks this module whether the run holds format 2. So that saying no costs little, it
imports the encoder and the decoder only when they are needed.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from mdcdna.archive.pack import Archive
from mdcdna.archive.partial import PartialArchive
from mdcdna.formats.coupled.descriptor.message import (
    VERSION,
    descriptor_in,
    is_intact,
    read_message,
    settings_of,
    write_message,
)
from mdcdna.formats.coupled.geometry import BODIES
from mdcdna.formats.coupled.probe.descriptors.search import has_descriptors, sift_descriptors
from mdcdna.formats.forecast import Chance
from mdcdna.formats.interface import EncodedPool, Hints, Manifest, RunDecoder
from mdcdna.formats.settings import PoolSettings
from mdcdna.formats.undecodable import Undecodable
from mdcdna.numeric.sequences import Bases, Flags
from mdcdna.reads.library import RunSample
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.support.errors import MdcdnaError, SettingError

__all__ = ["BODIES"]


def capacity(settings: PoolSettings) -> int:
    from mdcdna.formats.coupled.encode.oligos import largest_archive

    return largest_archive(settings)


def encode(archive: Archive, settings: PoolSettings) -> EncodedPool:
    from mdcdna.formats.coupled.encode.oligos import encode_pool

    return encode_pool(archive, settings)


def check_manifest(manifest: Manifest) -> None:
    try:
        descriptor_in(manifest)
    except MdcdnaError as error:
        raise SettingError(str(error)) from None


def forecast(manifest: Manifest) -> Chance:
    from mdcdna.formats.coupled.forecast import CoupledPool, chance

    descriptor = descriptor_in(manifest)
    return partial(chance, CoupledPool(descriptor.geometry, descriptor.copies))


def pack_settings(manifest: Manifest) -> bytes:
    return write_message(descriptor_in(manifest))


def unpack_settings(packed: bytes) -> Manifest | None:
    return settings_of(read_message(packed)) if is_intact(packed) else None


def read_back(bodies: Iterable[Bases], manifest: Manifest) -> PartialArchive:
    from mdcdna.formats.coupled.encode.read_back import read_exact_pool

    return read_exact_pool(bodies, manifest)


def sieve(hints: Hints, known: Any) -> Callable[[Fragments], list[Flags]]:
    """Return the one test: that a read is a descriptor, and not of a pool that is well known."""
    layouts = known.layouts if known else []
    messages = {write_message(it.descriptor): it.tube_pair for it in layouts if not it.is_tentative}

    def sift(fragments: Fragments) -> list[Flags]:
        reads, owners = fragments.apart()
        passed = np.zeros(fragments.size, np.bool_)
        passed[owners[sift_descriptors(reads, messages)]] = True
        return [passed]

    return sift


def probe(
    sample: RunSample, hints: Hints, known: Any = None, sifted: bool = False
) -> RunDecoder | None:
    stated = []
    if hints.settings and hints.settings["format_version"] == VERSION:
        stated = [write_message(descriptor_in(hints.settings))]
    if not stated and not has_descriptors(sample.fragments.reads):
        return known
    from mdcdna.formats.coupled.decode.decoder import decoder_for

    return decoder_for(sample, hints, stated, known, sifted)


def suspect(sample: RunSample, known: Any) -> RunDecoder | None:
    from mdcdna.formats.coupled.probe.diagnosis import without_descriptors

    if known and (known.layouts or known.probed.refused):
        return known
    return without_descriptors(sample, known.probed.unread if known else 0) or known


def load(saved: Any) -> RunDecoder:
    if "shortfall" in saved:
        return Undecodable.from_json(saved)
    from mdcdna.formats.coupled.decode.decoder import CoupledDecoder

    return CoupledDecoder.from_json(saved)
