"""The names that users' programs rely on, gathered from the running product.

`python -m tests.release.surface` adds today's names to surface.json. Run it for each release.
"""

import contextlib
import inspect
import io
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import click
import yaml

import mdcdna
from mdcdna import cli, workflow

RELEASED = Path(__file__).with_name("surface.json")
ROOT = Path(__file__).parents[2]

_CONFIG = {
    "pools": {"p": {"files": ["hello.txt"], "vendors": ["twist"]}},
    "runs": {"r": {"pool": "p", "simulate": {"coverage": 5}, "shards": 2}},
}


def commands(command=cli.mdcdna, name="mdcdna"):
    """Each command, with its flags, how many values they take, and their choices."""
    context = click.Context(command)
    yield name
    for place, parameter in enumerate(command.params):
        is_option = isinstance(parameter, click.Option)
        position = sum(isinstance(other, click.Argument) for other in command.params[:place])
        for flag in parameter.opts if is_option else [f"argument {position}"]:
            values = 0 if getattr(parameter, "is_flag", False) else parameter.nargs
            yield f"{name} {flag} takes {values}"
            if parameter.multiple:
                yield f"{name} {flag} repeats"
            if not parameter.required:
                yield f"{name} {flag} is optional"
            for choice in getattr(parameter.type, "choices", ()):
                yield f"{name} {flag} = {choice}"
    if isinstance(command, click.Group):
        for child in command.list_commands(context):
            yield from commands(command.get_command(context, child), f"{name} {child}")


def _schema_keys(schema, path):
    if isinstance(schema, list):
        for part in schema:
            yield from _schema_keys(part, path)
    elif isinstance(schema, dict):
        for word, part in schema.items():
            if word in ("properties", "$defs", "definitions"):
                for key, inner in part.items():
                    yield f"{path}.{key}"
                    yield from _schema_keys(inner, f"{path}.{key}")
            elif word == "enum":
                yield from (f"{path} = {choice}" for choice in part)
            else:
                yield from _schema_keys(part, path)


def config_keys():
    for path in sorted((ROOT / "workflow" / "schemas").glob("*.yaml")):
        yield from _schema_keys(yaml.safe_load(path.read_text()), path.name.split(".")[0])


def _arguments(function, name):
    yield name
    for place, argument in enumerate(inspect.signature(function).parameters):
        yield f"{name} argument {place} is {argument}"


def python_names():
    channel, code = mdcdna.EditChannel.from_rate(0.1), mdcdna.OligoCode.from_profile("mdc-2")
    body = code.encode([0] * code.k)
    fitted = mdcdna.fit_channel([(body, body[1:])])
    rates = ("p_sub", "p_del", "p_ins", "rate")
    pool = mdcdna.encode({"a": b"a"})
    members = {
        "Pool": (pool, ("oligos", "manifest", "write")),
        "Result": (mdcdna.decode(pool.oligos), ("recovered", "files", "summary")),
        "EditChannel": (channel, (*rates, "from_rate")),
        "fit_channel()": (fitted, rates),
        "OligoCode": (
            code,
            ("k", "n", "from_profile", "from_parameters", "encode", "posteriors", "decode"),
        ),
        "OligoCode.decode()": (code.decode([body], channel), ("message", "confidence")),
        "workflow": (workflow, ("SNAKEFILE",)),
    }
    for name in ("EditChannel", "fit_channel", "reconstruct", "encode", "simulate", "decode"):
        yield from _arguments(getattr(mdcdna, name), name)
    for owner, (value, names) in members.items():
        for name in filter(lambda name: hasattr(value, name), names):
            member = getattr(value, name)
            full = f"{owner}.{name}"
            yield from _arguments(member, full) if callable(member) else [full]


def _snakemake(folder, *arguments):
    command = [sys.executable, "-m", "snakemake", *arguments, "--snakefile", ROOT / "Snakefile"]
    command += ["--cores", "1", "--configfile", "settings.yaml"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def workflow_names(folder):
    """The rules, and the paths that a dry run would write."""
    (folder / "hello.txt").write_text("Hello")
    (folder / "settings.yaml").write_text(yaml.safe_dump(_CONFIG))
    yield from (f"rule {line.split()[0]}" for line in _snakemake(folder, "--list").splitlines())
    for line in _snakemake(folder, "--summary").splitlines()[1:]:
        path = line.split("\t")[0]
        yield f"path {path}"
    for line in _snakemake(folder, "--dry-run").splitlines():
        if line.strip().startswith("log: "):
            yield f"log {line.split()[1]}"


def _json_keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from _json_keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            key = "*" if path.endswith("mqc.json.data") else key  # named after the run
            yield f"{path}.{key}"
            yield from _json_keys(item, f"{path}.{key}")


def _run(*arguments):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        cli.main(list(map(str, arguments)))
    return printed.getvalue()


def outputs(folder):
    """The files that the commands write, and the keys of all their JSON."""
    (folder / "hello.txt").write_text("".join(map(str, range(1000))))
    made = folder / "made"
    _run("init", made / "lab")
    _run("encode", folder / "hello.txt", "-o", made / "pool", "--no-compress")
    vendors = (f"--vendor={name}" for name in ("twist", "idt", "agilent", "csv"))
    _run("order", made / "pool", *vendors)
    for name, coverage in (("whole", 6), ("short", 1)):
        _run("simulate", made / "pool", "-o", made / f"{name}-run", "--coverage", coverage)
        _run("decode", made / f"{name}-run", "-o", made / name, "--threads", 1)
    _run("inspect", made / "pool", made / "whole-run", "-o", made / "inspection", "--bam")
    tag = json.loads((made / "pool" / "manifest.json").read_text())["tag"]
    for path in filter(Path.is_file, made.rglob("*")):
        name = path.relative_to(made).as_posix().replace(tag, "TAG")
        if not name.startswith("short/partial"):
            yield f"file {name}"
            if path.suffix == ".json":
                yield from _json_keys(json.loads(path.read_text()), name)
    yield from _json_keys(json.loads(_run("plan", "--size", "15kB", "--json")), "plan")
    yield from _json_keys(json.loads(_run("primers", "--json")), "primers")


PARTS = {
    "commands": lambda folder: commands(),
    "config": lambda folder: config_keys(),
    "python": lambda folder: python_names(),
    "workflow": workflow_names,
    "outputs": outputs,
}

if __name__ == "__main__":
    released = json.loads(RELEASED.read_text()) if RELEASED.exists() else {}
    for part, gather in PARTS.items():
        with tempfile.TemporaryDirectory() as scratch:
            released[part] = sorted({*released.get(part, ()), *gather(Path(scratch))})
    RELEASED.write_text(json.dumps(released, indent=1, ensure_ascii=False) + "\n")
