import pytest

from mdcdna.support.errors import MdcdnaError
from mdcdna.support.user_yaml import read_values, read_yaml


def read(folder, text):
    (folder / "a.yaml").write_text(text)
    return read_yaml(folder / "a.yaml", ["name"])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[100,200,300]", [100, 200, 300]),
        ("[120,150]", [120, 150]),
        ("[1, 500]", [1, 500]),
        ("[1,2, 3]", [1, 2, 3]),
        ("0300", 300),
        ("089", 89),
        ("20_000", 20000),
        ("1:30", "1:30"),
        ("1e-3", 0.001),
        ("'1,500'", "1,500"),
        ("{name: [007,010]}", {"name": ["007", "010"]}),
    ],
)
def test_values_mean_what_they_seem_to(tmp_path, text, value):
    assert read(tmp_path, f"a: {text}") == {"a": value}


@pytest.mark.parametrize(
    "text",
    [
        "[1,500, 6,500, 12,500]",
        "[500, 1,500]",
        "[500,1,000,2,000]",
        "[1,500]",
        "[0,05, 0,1]",
        "20,000",
        "0,25",
        "{b: 20,000}",
        "{b: 0,25, c: 1}",
        "\n  - 1,500",
    ],
)
def test_commas_in_numbers_are_refused(tmp_path, text):
    with pytest.raises(MdcdnaError, match=r"a\.yaml, line \d: `\d+,\d+`.*commas"):
        read(tmp_path, f"a: {text}")


def test_values_from_a_command_line_meet_the_same_rules():
    with pytest.raises(MdcdnaError, match=r"--config: `0,25`"):
        read_values({"pool": {"redundancy": "0,25"}}, "--config")
