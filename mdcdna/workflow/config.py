"""Read the workflow's config, and say in plain words what is wrong with it."""

import math
import re
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError, validators
from referencing import Registry, Resource
from referencing.jsonschema import DRAFT202012

from mdcdna.support.errors import MdcdnaError
from mdcdna.support.text import read_text
from mdcdna.workflow import PROJECT

Config = dict[str, Any]

_SCHEMAS = PROJECT / "workflow" / "schemas"
_TAG = "tag:yaml.org,2002:"
_TEXT_KEYS = {"outdir", "files", "reads", "pool", "select"}
_EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$")
# Text pasted from a web page or a mail has no-break spaces where YAML needs plain ones.
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,]))[ \xa0]+", re.MULTILINE)
_MOST_PROBLEMS = 10


class _Loader(yaml.SafeLoader):
    """YAML as people mean it: a run called 007 or 1.10 keeps its name, and 1e-3 is a number."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.tag == f"{_TAG}merge":
                continue
            if key.value in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"`{key.value}` is given twice", problem_mark=key.start_mark
                )
            seen.add(key.value)
            key.tag = f"{_TAG}str"
            if key.value in _TEXT_KEYS:
                for item in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if isinstance(item, yaml.ScalarNode) and item.value:
                        item.tag = f"{_TAG}str"
        return super().construct_mapping(node, deep)


class _Unquoted(yaml.SafeDumper):
    """Takes every value for text, so that it writes '5' as 5."""

    def resolve(self, kind: type, value: Any, implicit: Any) -> str:
        return super().resolve(kind, value, (False, False))


_Loader.add_implicit_resolver(f"{_TAG}float", _EXPONENT, list("-+.0123456789"))


def read_config(path: Path) -> Config:
    text = _PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), read_text(path))
    if text.lstrip().startswith("{"):
        text = text.replace("\t", " ")  # JSON may be indented with tabs, and is YAML otherwise
    try:
        config = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise MdcdnaError(
            f"{path}{line}: {error.problem}.\n"
            "Correct it. YAML is indented with spaces, and paths with punctuation need quotes."
        ) from error
    except (yaml.YAMLError, ValueError) as error:
        raise MdcdnaError(f"{path} is not YAML: {error}") from error
    if not isinstance(config, dict):
        raise MdcdnaError(f"{path} holds no settings.\nIt needs `pools:`, `runs:` or both.")
    return config


def read_overrides(overrides: Config) -> Config:
    """Snakemake leaves every nested value of `--config` a string. Read them as a file's are."""
    return yaml.load(yaml.dump(dict(overrides), Dumper=_Unquoted), _Loader)


def check_config(config: Config, source: str) -> None:
    """Raise one error that lists everything that the schema refuses."""
    errors = _validator().iter_errors(config)
    refuse([problem for error in errors for problem in _explain(error)], source)


def refuse(problems: list[str], source: str) -> None:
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
