"""What the survey found out about a run. Every later stage goes by it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mdcdna.formats.interface import Context, RunDecoder
from mdcdna.formats.registry import format_of
from mdcdna.pipeline.choice import wanted_by
from mdcdna.pipeline.table import NEEDED, STAGES, Stage
from mdcdna.reads.io.source import Source
from mdcdna.reads.library import Library
from mdcdna.reads.store import LEFTOVERS
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.work import Work, load_json, save_json


@dataclass(frozen=True)
class SurveyedRun:
    sources: list[Source]
    skipped: list[dict[str, Any]]
    decoders: dict[int, RunDecoder]  # by format version
    library: Library
    skip_damaged: bool
    method: str
    pools: list[str]  # as asked for, or else the manifest's tag
    shards: int
    tallies: dict[str, dict[str, Any]]  # reads and damage of the sources read to their end
    reads: int = 0  # in the run; estimated where some sources have no tally
    sampled: int = 0  # reads in the sample, where only that goes on to `prepare`
    spooled: bool = False  # whether `prepare` finds its reads in the survey's folder

    @property
    def stages(self) -> list[Stage]:
        """List the stages between the survey and `assemble` that have work in this run."""
        steps = {name for decoder in self.decoders.values() for name in decoder.steps}
        return [stage for stage in STAGES if stage.name in {"prepare", "route", *steps}]

    def context(self, version: int, threads: int) -> Context:
        barcodes = [source.barcode for source in self.sources]
        others = (decoder for other, decoder in self.decoders.items() if other != version)
        rivals = [shape for decoder in others for shape in decoder.shapes]
        wanted = wanted_by(self.pools, barcodes)
        return Context(
            wanted, self.method, barcodes, rivals, self.library, threads, self.reads, self.sampled
        )

    @property
    def buckets(self) -> int:
        """Count the store's buckets: the leftovers and those of all formats."""
        return LEFTOVERS + 1 + sum(decoder.buckets for decoder in self.decoders.values())

    def first_bucket(self, version: int) -> int:
        """Return where a format's buckets start: after the leftovers and all earlier versions."""
        earlier = (decoder for other, decoder in self.decoders.items() if other < version)
        return LEFTOVERS + 1 + sum(decoder.buckets for decoder in earlier)

    def save(self, folder: Path) -> None:
        sources = [source.to_json() for source in self.sources]
        decoders = {version: decoder.to_json() for version, decoder in self.decoders.items()}
        save_json(folder / "run.json", vars(self) | {"sources": sources, "decoders": decoders})
        (folder / NEEDED).write_text("".join(f"{stage.name}\n" for stage in self.stages))

    @classmethod
    def load(cls, work: Work) -> "SurveyedRun":
        path = work.of("survey") / "run.json"
        saved = load_json(path) if path.exists() else {}
        if "library" not in saved:
            raise MdcdnaError(
                f"{work.folder} was begun by another version of mdcdna.\n"
                "Delete that folder, and start again from `survey`."
            )
        if saved["shards"] != work.shards:
            raise MdcdnaError(
                f"{work.folder} was begun with --shards {saved['shards']}.\n"
                "Give every stage of a run the same number."
            )
        sources = [Source.from_json(source) for source in saved["sources"]]
        decoders = {int(v): format_of(int(v)).load(each) for v, each in saved["decoders"].items()}
        library = Library.from_json(saved["library"])
        return cls(**saved | {"sources": sources, "decoders": decoders, "library": library})


def work_of(work: Work, version: int) -> Work:
    """Return the work folder as one format sees it, with its own folder in each stage's."""
    return replace(work, part=f"format-{version}")
