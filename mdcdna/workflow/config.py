"""Read the workflow's config, and say in plain words what is wrong with it."""

import math
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError, validators
from referencing import Registry, Resource
from referencing.jsonschema import DRAFT202012

from mdcdna.support.errors import MdcdnaError
from mdcdna.support.user_yaml import read_values, read_yaml
from mdcdna.workflow import PROJECT

Config = dict[str, Any]

_SCHEMAS = PROJECT / "workflow" / "schemas"
_TEXT_KEYS = {"outdir", "files", "reads", "pool", "select", "design", "run", "since"}
_TEXT_KEYS |= {"pick", "like", "vendor_limits"}
_MOST_PROBLEMS = 10


def read_config(path: Path) -> Config:
    config = read_yaml(path, _TEXT_KEYS)
    if not isinstance(config, dict):
        raise MdcdnaError(f"{path} holds no settings.\nIt needs `pools:`, `runs:` or both.")
    return config


def read_overrides(overrides: Config) -> Config:
    """Read the values of `--config` as a file's are. Snakemake leaves nested ones as strings."""
    return read_values(dict(overrides), "--config", _TEXT_KEYS)


def check_config(config: Config, source: str) -> None:
    """Raise one error that lists everything that the schema refuses."""
    errors = _validator().iter_errors(config)
    refuse([problem for error in errors for problem in _explain(error)], source)


def refuse(problems: list[str], source: str) -> None:
    """Raise one error that lists these problems, if there are any."""
    problems = list(dict.fromkeys(problems))
    if len(problems) > _MOST_PROBLEMS:
        problems[_MOST_PROBLEMS:] = [f"and {len(problems) - _MOST_PROBLEMS} more."]
    if problems:
        lines = "".join(f"\n  - {problem}".replace(".\n", ". ") for problem in problems)
        raise MdcdnaError(f"{source} cannot be used:{lines}\nconfig/README.md explains each key.")


def _schema(name: str) -> Resource:
    return DRAFT202012.create_resource(yaml.safe_load((_SCHEMAS / name).read_bytes()))


def _validator() -> Draft202012Validator:
    # By default 2.0 passes as an integer and .nan as a number, and both would fail in a job.
    types = Draft202012Validator.TYPE_CHECKER.redefine_many(
        {
            "integer": lambda _, value: type(value) is int,
            "number": lambda _, value: type(value) in (int, float) and math.isfinite(value),
        }
    )
    strict = validators.extend(Draft202012Validator, type_checker=types)
    registry = Registry(retrieve=_schema)  # type: ignore[call-arg]
    return strict(_schema("config.schema.yaml").contents, registry=registry)


def _explain(error: ValidationError) -> Iterator[str]:
    place = ".".join(str(step) for step in error.absolute_path if isinstance(step, str))
    place = place or "the top level"
    schema: Any = error.schema
    value: Any = error.instance
    if error.validator == "additionalProperties":
        known = list(schema.get("properties", ()))
        for key in (key for key in value if key not in known):
            likely = get_close_matches(str(key), known, n=1)
            hint = f"Did you mean `{likely[0]}`?" if likely else f"Known keys: {', '.join(known)}."
            yield f"{place} has the unknown key `{key}`. {hint}"
    elif error.validator == "required":
        yield from (f"{place} needs `{key}`." for key in schema["required"] if key not in value)
    elif error.validator == "enum":
        choices = ", ".join(map(str, schema["enum"]))
        yield f"{place} has {_show(value)}, but it must be one of {choices}."
    elif "description" in schema and not place.startswith("paper"):
        yield f"{place} has {_show(value)}, but it must be {schema['description']}."
    else:
        yield f"{place}: {error.message}."


def _show(value: Any) -> str:
    if value is None:
        return "no value"
    shown = repr(value)
    return shown if len(shown) <= 60 else f"{shown[:57]}..."
