"""A code as the config describes it, with one decoder: what a trial sends and gets back."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.joint import decoder as joint
from mdcdna.codes.ldpc.belief import propagate
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.codes.ldpc.gf4 import MULTIPLY
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.codes.segments import decoder as segments
from mdcdna.codes.segments.codebook import ListedCode, all_messages, check_segment
from mdcdna.formats.mdc.specs import MARKER
from mdcdna.numeric.sequences import Bases, Floats, Reads, to_bases
from mdcdna.study.baselines import bma
from mdcdna.study.baselines.codes import TrellisCode, convolutional, marker_repeat
from mdcdna.support.errors import SettingError

Description = Mapping[str, Any]
Inner = MarkerCode | ListedCode | TrellisCode

KINDS = ("mdc", "marker_repeat", "convolutional")
ITERATIONS = 100  # of belief propagation
LONGEST_CODEWORD = 2000  # bases
_DECODERS = {
    MarkerCode: ("segments", "joint"),
    ListedCode: ("segments",),
    TrellisCode: ("bma", "bma-tuned"),
}


def _marker_code(options: Description) -> MarkerCode | ListedCode:
    marker, count = options.get("marker", MARKER), options["segments"]
    coded, data = options["coded"], options["data"]
    if "checks" not in options and "codewords" not in options:
        if coded - data > 1:
            raise SettingError(f"a segment with {coded - data} redundant symbols needs `checks`")
        return MarkerCode(coded, data, marker, count)
    check_segment(data, coded + len(marker))
    if "checks" in options and "codewords" in options:
        raise SettingError("give `checks` or `codewords`, not both")
    if "codewords" in options:
        words = options["codewords"]
        if [len(word) for word in words] != [coded] * 4**data:
            raise SettingError(f"`codewords` must list {4**data} words of {coded} bases")
        return ListedCode(np.array([to_bases(word) for word in words]), marker, count)
    if [len(row) for row in options["checks"]] != [data] * (coded - data):
        raise SettingError(f"`checks` must have coded - data rows, each of {data} coefficients")
    messages = all_messages(data)
    sums = [np.bitwise_xor.reduce(MULTIPLY[row, messages], axis=1) for row in options["checks"]]
    return ListedCode(np.column_stack([messages, *sums]), marker, count)


def build_inner(description: Description) -> Inner:
    kinds = [kind for kind in KINDS if kind in description]
    if len(kinds) != 1:
        raise SettingError(f"a code needs exactly one of {', '.join(KINDS)}")
    options = description[kinds[0]]
    if kinds == ["mdc"]:
        return _marker_code(options)
    if kinds == ["marker_repeat"]:
        return marker_repeat(options["n"], options["k"])
    digits = [str(generator) for generator in options.get("generators", (5, 7))]
    if set("".join(digits)) & set("89"):
        raise SettingError(f"generators are written in octal, unlike {' and '.join(digits)}")
    generators = int(digits[0], 8), int(digits[1], 8)
    return convolutional(options["n"], options["k"], generators)


def schemes_of(description: Description) -> list["Scheme"]:
    """Return a scheme for each decoder asked for, or else for all that suit this kind of code."""
    inner = build_inner(description)
    if inner.n > LONGEST_CODEWORD:
        raise SettingError(f"a codeword may have {LONGEST_CODEWORD} bases, and this has {inner.n}")
    suitable = _DECODERS[type(inner)]
    decoders = description.get("decoders", suitable)
    if not set(decoders) <= set(suitable):
        raise SettingError(f"this code can be decoded only by {' or '.join(suitable)}")
    schemes = [Scheme(description, inner, decoder) for decoder in decoders]
    used = {"decoders", "read_counts"}.union(*({**s.code, **s.settings(1)} for s in schemes))
    if unused := sorted(set(description) - used):
        raise SettingError(f"`{unused[0]}` is not a setting of {' or '.join(decoders)}")
    return schemes


class Scheme:
    def __init__(self, description: Description, inner: Inner, decoder: str) -> None:
        self.inner, self.decoder = inner, decoder
        self.code = {key: description[key] for key in (*KINDS, "ldpc_k") if key in description}
        self.ldpc = LdpcCode.build(inner.k, self.code["ldpc_k"]) if "ldpc_k" in self.code else None
        self.k = self.ldpc.k if self.ldpc else inner.k
        self._description = description
        if decoder == "segments" and not isinstance(inner, TrellisCode):
            segments.check_size(inner, segments.SegmentsSettings(**self.settings(reads=1)))

    @property
    def measure(self) -> str:
        return "FER" if self.ldpc else "SER"

    def settings(self, reads: int) -> dict[str, Any]:
        """Return the decoder's settings, with every default filled in."""
        defaults: dict[str, Any] = {}
        if self.decoder == "segments":
            defaults = {field.name: field.default for field in fields(segments.SegmentsSettings)}
        elif self.decoder != "joint":
            defaults = {"drift_limit": bma.DRIFT_LIMIT, "exponent": bma.EXPONENT}
        settings = {key: self._description.get(key, value) for key, value in defaults.items()}
        if self.decoder == "bma-tuned":
            settings["exponent"] = bma.tuned_exponent(reads, self.ldpc is not None)
        return settings

    def transmit(
        self, trials: int, copies: int, channel: EditChannel, rng: np.random.Generator
    ) -> tuple[Bases, Reads]:
        messages = rng.integers(0, 4, (trials, self.k), dtype=np.uint8)
        symbols = self.ldpc.encode(messages) if self.ldpc else messages
        return messages, channel.transmit(self.inner.encode(symbols), copies, rng)

    def posteriors(
        self, reads: Reads, copies: int, channel: EditChannel, threads: int = 1
    ) -> Floats:
        inner, settings = self.inner, self.settings(copies)
        clusters = np.arange(0, reads.size + 1, copies)
        if isinstance(inner, TrellisCode):
            return bma.posteriors(reads, clusters, inner, channel, **settings)
        if self.decoder == "joint" and isinstance(inner, MarkerCode):
            return joint.posteriors(reads, clusters, inner, channel)
        chosen = segments.SegmentsSettings(**settings)
        return segments.posteriors(reads, clusters, inner, channel, chosen, threads)

    def decode(self, reads: Reads, copies: int, channel: EditChannel) -> Bases:
        """Return the messages. As in the paper, belief propagation has no fallback."""
        posteriors = self.posteriors(reads, copies, channel)
        if self.ldpc is None:
            return posteriors.argmax(axis=2).astype(np.uint8)
        words = propagate(self.ldpc, posteriors, None, ITERATIONS).words
        return words[:, : self.k]
