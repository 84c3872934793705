"""What the user asked for, and what the survey found: all that the later stages go by."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mdcdna.formats.mdc.layout import Layout
from mdcdna.reads.cluster.store import Store
from mdcdna.reads.io.source import Source
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.work import Work, load_json, save_json

SAMPLE = "sample"


@dataclass(frozen=True)
class Request:
    inputs: tuple[Path, ...]
    primers: tuple[str, str] | None = None
    manifest: Path | None = None
    skip_damaged: bool = False
    method: str = "joint"
    pools: tuple[str, ...] = ()  # tags, barcodes or "all"; none asks for the most abundant


@dataclass(frozen=True)
class Plan:
    sources: list[Source]
    skipped: list[dict[str, Any]]
    layouts: list[Layout]
    skip_damaged: bool
    method: str
    pools: list[str]
    preferred: str | None  # the manifest's tag, which chooses among the pools that were found
    shards: int
    tallies: dict[str, dict[str, Any]]  # reads and damage of the sources read to their end
    sampled: bool = False  # whether a sample was enough, and the survey has done the first pass

    @property
    def error_rate(self) -> float:
        return max(((each.harshest or each.channel).rate for each in self.layouts), default=0.0)

    def save(self, folder: Path) -> None:
        sources = [source.to_json() for source in self.sources]
        layouts = [layout.to_json() for layout in self.layouts]
        save_json(folder / "plan.json", vars(self) | {"sources": sources, "layouts": layouts})

    @classmethod
    def load(cls, work: Work) -> "Plan":
        saved = load_json(work.of("survey") / "plan.json")
        if saved["shards"] != work.shards:
            raise MdcdnaError(
                f"{work.folder} was begun with --shards {saved['shards']}.\n"
                "Give every stage of a run the same number."
            )
        sources = [Source.from_json(source) for source in saved["sources"]]
        layouts = [Layout.from_json(layout) for layout in saved["layouts"]]
        return cls(**saved | {"sources": sources, "layouts": layouts})

    def first_pass(self, work: Work) -> Work:
        """Where the stages from `prepare` to `decode` left their results."""
        return Work(work.of("survey") / SAMPLE, 1, work.threads) if self.sampled else work


Step = Callable[[Plan, Work, int, Path], None]  # with its shard, and the folder to fill


def open_store(work: Work) -> Store:
    return Store(work.of("collect"), work.shards_of("prepare"))
