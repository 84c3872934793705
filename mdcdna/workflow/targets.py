"""A config's pools and runs, set against what is on disk. The workflow's rules ask it for paths.

Snakemake deletes a job's outputs before it reruns the job, and again if the job fails. Oligos,
order files and recovered files must outlive that, so their rules declare only an empty receipt.
"""

import json
import math
import os
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mdcdna.formats.catalogue import CATALOGUE_NAME
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, check_primers
from mdcdna.support.errors import SettingError
from mdcdna.support.wording import flag_of
from mdcdna.workflow.config import Config, check_config, refuse
from mdcdna.workflow.listing import list_paths

_POOL_FILES = ("oligos.fasta", "manifest.json")
NOT_SETTINGS = ("files", "vendors", "plan")  # a pool's keys that are no options of `encode`
_PLAN_PATHS = ("like", "vendor_limits")

# These size the jobs, and no result depends on them.
_BYTES_PER_SHARD = 128 << 20
_MOST_DEFAULT_SHARDS = 256
_FASTA_BYTES_PER_BYTE = 14  # of the default profile and redundancy
_FASTA_BYTES_PER_BASE = 1.4  # of a body, with its primers and its name
# The defaults of `simulate` and `encode`, whose modules need numpy.
_SIMULATED_COVERAGE, _DEFAULT_BODY = 5, 160


def can_run_commands() -> bool:
    """Say whether this Python can run mdcdna. If not, some settings are checked only by jobs."""
    return all(find_spec(name) for name in ("click", "numba", "tqdm"))


class Experiment:
    def __init__(self, config: Config, source: str, home: Path | None = None) -> None:
        """Check the schema. A relative path that is not found is looked for under `home`."""
        check_config(config, source)
        self._source = source
        self._home = home
        self._shards = config.get("shards")
        self.outdir = os.path.normpath(os.path.expanduser(config.get("outdir", "results")))
        self.work = f"{self.outdir}/.work"
        self.pools: Config = config.get("pools") or {}
        self.runs: Config = config.get("runs") or {}
        self.inspections: Config = config.get("inspections") or {}

    def check(self, paths_must_exist: bool = True) -> None:
        """Refuse what the schema cannot see, before any job runs."""
        problems = [problem for pool in self.pools for problem in self._pool_problems(pool)]
        problems += [problem for run in self.runs for problem in self._run_problems(run)]
        named = {f"pools.{name}.files": self.files(name) for name in self.encodable_pools()}
        named |= {f"runs.{name}.reads": self.reads(name) for name in self.runs}
        for name, inspection in self.inspections.items():
            problems += self._inspection_problems(name)
            named[f"inspections.{name}.reads"] = self._located(inspection.get("reads", ()))
            if "design" in inspection:
                named[f"inspections.{name}.design"] = (self.design(name),)
        for place, paths in named.items():
            for path in paths:
                if Path(self.outdir).resolve().is_relative_to(Path(path).resolve()):
                    problems.append(f"{place} has {path}, which holds the outdir. Move either one.")
                elif paths_must_exist and not os.path.exists(path):
                    where = "" if os.path.isabs(path) else f" in {Path.cwd()}"
                    problems.append(f"{place} has {path}, which does not exist{where}.")
        refuse(problems, self._source)

    def _pool_problems(self, name: str) -> Iterator[str]:
        pool = self.pools[name]
        try:
            if self.is_planned(name):
                if "oligos" in pool:
                    raise SettingError("`plan` chooses the count of oligos. Leave out `oligos`.")
            elif can_run_commands():
                from mdcdna.formats.registry import check_settings
                from mdcdna.formats.settings import settings_from
                from mdcdna.lab.tube.encode import tube_settings

                given = {key: pool[key] for key in pool.keys() - {*NOT_SETTINGS, "each"}}
                check_settings((tube_settings if pool.get("each") else settings_from)(given))
        except SettingError as error:
            yield f"pools.{name}: {error}"

    def _run_problems(self, name: str) -> Iterator[str]:
        run = self.runs[name]
        if ("reads" in run) == ("simulate" in run):
            yield f"runs.{name} needs either `reads` or `simulate`, and not both."
        if "simulate" in run and "pool" not in run:
            yield f"runs.{name} needs `pool`, to say which oligos to simulate."
        pool = run.get("pool")
        needed = "oligos.fasta" if "simulate" in run else "manifest.json"
        if pool and not (
            pool in self.pools or self.is_tube(pool) or self.pool_file(pool, needed).exists()
        ):
            yield (
                f"runs.{name} has the unknown pool `{pool}`. It is not under `pools` "
                f"({', '.join(self.pools) or 'none'}), and there is no "
                f"{self.pool_file(pool, needed)}. Real reads decode without `pool`."
            )
        if pool and "pick" in run.get("simulate", ()) and not self.is_tube(pool):
            yield f"runs.{name} has `pick`, but `{pool}` is no tube. Give that pool `each: true`."
        try:
            check_primers(*run.get("primers", DEFAULT_PRIMERS))
            if "simulate" in run and can_run_commands():
                from mdcdna.lab.simulation.settings import Simulation

                Simulation(**run["simulate"])
        except SettingError as error:
            yield f"runs.{name}: {error}"

    def _inspection_problems(self, name: str) -> Iterator[str]:
        inspection, place = self.inspections[name], f"inspections.{name}"
        run, since = inspection.get("run"), inspection.get("since")
        if ("reads" in inspection) == ("run" in inspection):
            yield f"{place} needs either `reads` or `run`, and not both."
        elif run and run not in self.runs:
            yield f"{place} has the run `{run}`, which is not under `runs`."
        elif (pool := self.inspected_pool(name)) is None and "design" not in inspection:
            yield f"{place} needs `design` or `pool`, or a run that names its pool."
        elif "design" in inspection and "pool" in inspection:
            yield f"{place} has both `design` and `pool`. Give one."
        elif pool and pool not in self.pools and not self.is_stored(pool):
            yield f"{place} has the unknown pool `{pool}`."
        elif pool and self.is_tube(pool):
            yield f"{place} has the tube `{pool}`. Give `design`, with one of its pools' folders."
        is_kept = since and Path(self.outdir, "inspections", since, "inspection.json").exists()
        if since and (since == name or not (since in self.inspections or is_kept)):
            yield f"{place} has `since: {since}`, which is not the name of another inspection."

    def inspected_pool(self, name: str) -> str | None:
        inspection = self.inspections[name]
        run = self.runs.get(inspection.get("run", ""), {})
        return None if "design" in inspection else inspection.get("pool") or run.get("pool")

    def design(self, inspection: str) -> str:
        if pool := self.inspected_pool(inspection):
            return str(Path(self.outdir, "pools", pool))
        return self._locate(self.inspections[inspection]["design"])

    def inspected_reads(self, name: str) -> tuple[str, ...]:
        """Return the paths that the config gives for it. A simulated run has none."""
        run = self.inspections[name].get("run")
        return self.reads(run) if run else self._located(self.inspections[name]["reads"])

    def _located(self, paths: Iterable[str]) -> tuple[str, ...]:
        return tuple(map(self._locate, paths))

    def _locate(self, given: str) -> str:
        path = Path(os.path.expanduser(given))
        if self._home and not path.exists() and (self._home / path).exists():
            path = self._home / path
        return str(path)

    def files(self, pool: str) -> tuple[str, ...]:
        return self._located(self.pools[pool]["files"])

    def reads(self, run: str) -> tuple[str, ...]:
        return self._located(self.runs[run].get("reads", ()))

    def pool_file(self, pool: str, name: str) -> Path:
        return Path(self.outdir, "pools", pool, name)

    def is_planned(self, pool: str) -> bool:
        return self.pools[pool].get("plan", False) is not False

    def plan_options(self, pool: str) -> Config:
        """Return the options of `mdcdna plan`: those under `plan`, and the pool's own settings."""
        own = self.pools[pool]
        options = {key: own[key] for key in own.keys() - {*NOT_SETTINGS, "forbid"}}
        options |= own["plan"] if isinstance(own.get("plan"), dict) else {}
        if own.get("vendors"):
            options.setdefault("vendor", own["vendors"][0])
        if options.get("solid") is False:
            options["no_solid"] = True
        return options | {key: self._locate(options[key]) for key in _PLAN_PATHS if key in options}

    def is_tube(self, pool: str) -> bool:
        if pool in self.pools:
            return bool(self.plan_options(pool).get("each"))
        return self.pool_file(pool, CATALOGUE_NAME).exists()

    def main_file(self, pool: str) -> Path:
        """Return the file that stands for a pool or a tube once it is written."""
        return self.pool_file(pool, CATALOGUE_NAME if self.is_tube(pool) else "oligos.fasta")

    def _stored_files(self, pool: str, name: str) -> list[Path]:
        """List a pool's file of this name, or those of a tube's pools."""
        folder = self.main_file(pool).parent
        return list(folder.glob(f"*/{name}")) if self.is_tube(pool) else [folder / name]

    def is_stored(self, pool: str) -> bool:
        files = [path for name in _POOL_FILES for path in self._stored_files(pool, name)]
        return bool(files) and all(path.exists() for path in (*files, self.main_file(pool)))

    def selection(self, run: str) -> list[str]:
        """Return the pools to recover. Of a rehearsal of a whole tube, that is all."""
        own = self.runs[run]
        is_whole = "simulate" in own and self.is_tube(own["pool"]) and "pick" not in own["simulate"]
        return own.get("select", ["all"] if is_whole else [])

    def encodable_pools(self) -> list[str]:
        return list(filter(self.can_encode, self.pools))

    def can_encode(self, pool: str) -> bool:
        """Say whether the config has this pool, unless it is stored and its files have gone."""
        if pool not in self.pools:
            return False
        missing = {Path(path).name for path in self.files(pool) if not os.path.exists(path)}
        if not missing or not self.is_stored(pool):
            return True
        if self.is_tube(pool):  # its manifests do not hold the folder's name
            return False
        # A missing file that the pool never held is a mistake in the config, and is refused.
        manifest = self.pool_file(pool, "manifest.json")
        held = [file["name"] for file in _listed(manifest, "files")]
        held += _listed(manifest, "empty_folders")
        return not missing <= {name.split("/")[0] for name in held}

    def only_format(self) -> int | None:
        """Return the format of every pool and run, if the config shows that they share one."""
        if any(run.get("pool") not in self.pools for run in self.runs.values()):
            return None
        versions = {self.format_of(pool) for pool in self.pools}
        return versions.pop() if len(versions) == 1 else None

    def format_of(self, pool: str | None) -> int | None:
        """Return the format that the config gives a pool, or None if it does not say."""
        if pool is None or pool not in self.pools or self.is_planned(pool):
            return None
        return 2 if self.pools[pool].keys() & {"density", "oligos"} else 1

    def input_bytes(self, run: str) -> int:
        """Return the size of a run's read files, or estimate it for a simulated run."""
        if "reads" in self.runs[run]:
            return list_paths(self.reads(run)).size_without_signal
        pool = self.runs[run]["pool"]
        coverage = self.runs[run]["simulate"].get("coverage", _SIMULATED_COVERAGE)
        return round(coverage * self.fasta_bytes(pool))

    def fasta_bytes(self, pool: str) -> int:
        """Estimate the size of oligos.fasta. The answer is the same before and after encoding."""
        if not self.can_encode(pool):
            return sum(path.stat().st_size for path in self._stored_files(pool, "oligos.fasta"))
        settings, size = self.pools[pool], list_paths(self.files(pool)).size
        if "oligos" in settings:
            length = settings.get("oligo_length", _DEFAULT_BODY)
            return round(_FASTA_BYTES_PER_BASE * settings["oligos"] * length)
        if "density" in settings:
            return round(_FASTA_BYTES_PER_BASE * 8 * size / settings["density"])
        return _FASTA_BYTES_PER_BYTE * size

    def shards(self, run: str) -> int:
        by_size = min(math.ceil(self.input_bytes(run) / _BYTES_PER_SHARD), _MOST_DEFAULT_SHARDS)
        return self.runs[run].get("shards") or self._shards or max(1, by_size)

    def drop_stale_receipts(self) -> None:
        """Let a job run again when something that its receipt stands for has been deleted."""
        for pool in self.pools:
            vendors = self.pools[pool].get("vendors", ())
            order = self.pool_file(pool, "order")
            if not self.is_stored(pool):
                Path(self.work, "pools", pool, "encoded").unlink(missing_ok=True)
            if not all(any(order.glob(f"{name}*")) for name in (*vendors, "qc", "sheet")):
                Path(self.work, "pools", pool, "ordered").unlink(missing_ok=True)
        for run in self.runs:
            folder = Path(self.outdir, "runs", run)
            if not all(
                (folder / file["path"]).exists()
                for pool in _listed(folder / "summary.json", "pools")
                for file in pool.get("files") or ()
                if file["status"] == "recovered"
            ):
                Path(self.work, "runs", run, "assembled").unlink(missing_ok=True)


def _listed(path: Path, key: str) -> list[Any]:
    """Return the list under a key of a JSON file, or an empty one if that cannot be read."""
    try:
        return json.loads(path.read_bytes())[key] or []
    except (OSError, ValueError, KeyError, TypeError):
        return []


def as_flags(settings: Config, skip: tuple[str, ...] = ()) -> list[str]:
    """Turn config keys into the command's flags: `error_rate: 0.1` is `--error-rate=0.1`."""
    flags = []
    for key, value in sorted(settings.items()):
        flag = {"vendors": "--vendor", "select": "--pool"}.get(key, flag_of(key))
        if key in skip:
            continue
        if key == "compress":
            flags += [] if value else ["--no-compress"]
        elif key == "primers":
            flags += [flag, *value]
        elif isinstance(value, bool):
            flags += [flag] if value else []
        else:
            flags += [f"{flag}={item}" for item in (value if isinstance(value, list) else [value])]
    return flags
