import pytest

from mdcdna.support import text
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.text import read_text

CONFIG = "outdir: résultats\npools: {}\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "config").write_bytes(CONFIG.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "config") == CONFIG


def test_what_is_not_a_small_text_file_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 300)
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    (tmp_path / "large").write_text("a" * 301)
    (tmp_path / "link").symlink_to("gone")
    (tmp_path / "folder").mkdir()
    causes = {
        "binary": "is not a text file",
        "large": "is larger than",
        "link": "is a link to gone",
        "folder": "is a folder",
        "missing": "does not exist",
    }
    for name, cause in causes.items():
        with pytest.raises(MdcdnaError, match=f"{name} {cause}"):
            read_text(tmp_path / name)


def test_one_windows_letter_leaves_the_rest_of_utf8_alone(tmp_path):
    (tmp_path / "a").write_bytes("Zoë ".encode("cp1252") + "Régé".encode())
    assert read_text(tmp_path / "a") == "Zoë Régé"
