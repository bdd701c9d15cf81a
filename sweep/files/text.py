"""Reading text files as editors and spreadsheets save them."""

import codecs
import os
import re
import unicodedata
from importlib import import_module
from pathlib import Path

from sweep.errors import SweepError
from sweep.limits import MOST_TEXT_BYTES

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Read as Windows-1252, another alphabet shows as runs of accented letters, and UTF-8 as pairs like "Ã©".
_GARBLED = re.compile(r"(?=[¡-¿]{0,3}[À-ÿ])[¡-ÿ]{4}|[ÂÃÎÏ][\xa0-¿]|â€|[ƒ‚]\S[ƒ‚]|\ufffd")
_DECLARED = re.compile(rb"(?:.*\n)??[ \t]*#.*?coding[:=][ \t]*([-\w.]+)")  # As Python files do.
_COMPRESSED = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ": "lzma"}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: str | os.PathLike[str]) -> str:
    """Return a file's text, with Unix line ends, composed accents and no byte-order mark.

    Parameters
    ----------
    path
        A file in UTF-8, UTF-16, UTF-32 or Windows-1252, or a Python file that declares its encoding.

    Raises
    ------
    SweepError
        If the file is missing, unreadable, larger than `MOST_TEXT_BYTES` or not text.
    """
    data = read_bytes(path)
    declared = Path(path).suffix.lower() == ".py" and _DECLARED.match(data)
    try:
        text, is_guess = data.decode(declared[1].decode() if declared else _marked_encoding(data)), False
    except (UnicodeError, LookupError):
        text, is_guess = data.decode("cp1252", errors="replace"), True
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z.
    text = re.sub(r"\r\r?\n|\r", "\n", text)
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise SweepError(
            f"'{path}' is not a text file: line {line} has the control character {control[0]!r}. "
            "Save it as plain text (a table as CSV) in UTF-8."
        )
    if is_guess and (garbled := _GARBLED.search(text)):
        line = text.count("\n", 0, garbled.start()) + 1
        raise SweepError(f"'{path}' has characters of an unknown encoding on line {line}. Save it as UTF-8.")
    return unicodedata.normalize("NFC", text)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return a file's content, unpacked if it was compressed with gzip, bzip2 or xz."""
    try:
        with Path(path).expanduser().open("rb") as file:
            # A pipe or a compressed file hides its size, so the read is limited as well.
            too_large = os.fstat(file.fileno()).st_size > MOST_TEXT_BYTES
            module = next((name for mark, name in _COMPRESSED.items() if re.match(mark, file.peek())), None)
            stream = import_module(module).open(file) if module else file
            data = b"" if too_large else stream.read(MOST_TEXT_BYTES + 1)
    except FileNotFoundError:
        raise SweepError(f"There is no file '{path}'. Check its name and folder.") from None
    except IsADirectoryError:
        raise SweepError(f"'{path}' is a folder. Name a file in it.") from None
    except Exception as error:  # Each kind of compression has errors of its own.
        raise SweepError(f"Cannot read '{path}': {getattr(error, 'strerror', None) or error}.") from None
    if too_large or len(data) > MOST_TEXT_BYTES:
        raise SweepError(
            f"'{path}' is larger than the limit of {MOST_TEXT_BYTES // 2**20} MB for a text file."
        )
    return data


def _marked_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of its ASCII characters.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if 8 * max(even, odd) > len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
