import pytest

from sweep import SweepError
from sweep.files import text as textfile
from sweep.files.text import read_text

TEXT = "r = 0.5  # café, 5 °C – µg\nK = 100\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, ending):
    path = tmp_path / "saved"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path) == TEXT


@pytest.mark.parametrize("data", [b"PK\x03\x04\x14\x00\x06\x00", b"\x89HDF\r\n\x1a\n", b"r = 1\nK = 2\x00\n"])
def test_binary_files_are_refused(tmp_path, data):
    (tmp_path / "book").write_bytes(data)
    with pytest.raises(SweepError, match="not a text file"):
        read_text(tmp_path / "book")


@pytest.mark.parametrize(
    "data",
    ["мидии".encode("cp1251"), "贻贝".encode("gbk"), "イガイ".encode("cp932"), "é".encode() + b" \xe9"],
)
def test_other_and_mixed_code_pages_are_not_guessed(tmp_path, data):
    (tmp_path / "old").write_bytes(b"r = 1\n# " + data)
    with pytest.raises(SweepError, match="unknown encoding on line 2"):
        read_text(tmp_path / "old")


def test_a_python_file_may_declare_its_encoding(tmp_path):
    text = "#!/bin/env python\n# -*- coding: gbk -*-\n# 贻贝\n"
    (tmp_path / "study.py").write_bytes(text.encode("gbk"))
    assert read_text(tmp_path / "study.py") == text


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(SweepError, match=r"no file.*absent"):
        read_text(tmp_path / "absent")
    with pytest.raises(SweepError, match="is a folder"):
        read_text(tmp_path)


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(textfile.MOST_TEXT_BYTES + 1)
    with pytest.raises(SweepError, match="larger than the limit"):
        read_text(tmp_path / "huge")
