"""The one place where bytes become text."""

import codecs
import re
from pathlib import Path

from fishassim.errors import InputError
from fishassim.io.other_formats import refuse_other_formats
from fishassim.limits import within_limit

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path) -> bytes:
    """The bytes of a text file or a workbook. A file in another known format is refused by name."""
    refuse_other_formats(path)
    return file_bytes(path, "bytes in a file")


def file_bytes(path: Path, limit: str) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Give the path of one.")
        within_limit(limit, path.stat().st_size, str(path))
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None


def read_lines(path: Path, notes: list[str], encoding: str | None = None) -> list[str]:
    """A file's lines, whatever its encoding and line ends. A guess is added to `notes`."""
    raw = read_bytes(path)
    try:
        text = raw.decode(encoding or _encoding(raw, path, notes))
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{path} cannot be read as text ({error}). Save it as UTF-8, or set encoding."
        ) from None
    whole = text.replace("\ufeff", "")
    text = whole.rstrip("\x1a\x00\r\n\t ")  # \x1a is the DOS end mark.
    if "\x00" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    if not text:
        raise InputError(f"{path} is empty.")
    # Tabs at the end of the last line are its empty cells.
    text += re.split(r"[^\t ]", whole[len(text) :], maxsplit=1)[0]
    return re.split(r"\r*\n|\r", text)


def _encoding(raw: bytes, path: Path, notes: list[str]) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    for name, high_bytes in [("utf-16-le", raw[1::2]), ("utf-16-be", raw[::2])]:
        if high_bytes.count(0) > len(raw) / 4:
            return name
    try:
        raw.decode("utf-8")
        return "utf-8"
    except UnicodeDecodeError:
        guess = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", raw) else "cp1252"
    # A few accents are too little to detect from; whole words of high bytes are another script.
    if re.search(rb"[\x80-\xff]{4}", raw):
        import charset_normalizer

        best = charset_normalizer.from_bytes(raw).best()
        guess = best.encoding if best else guess
    notes.append(
        f"{path.name} is not UTF-8 and was read as {guess}. If names look wrong, set encoding."
    )
    return guess
