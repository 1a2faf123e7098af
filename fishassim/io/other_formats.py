"""Files that are no tables, known by their first bytes, so that a refusal can name the format."""

import re
from pathlib import Path

from fishassim.errors import InputError
from fishassim.io.compression import compression_of, unpacked

# bzip2 gives nothing until it has a whole block, of up to 900 kB.
_PACKED_HEAD, _HEAD = 1 << 20, 1 << 13
_R = re.compile(rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{5,6}\r?\n")
# A table that was exported from these programs may mention them, so a name alone is too little.
_PROGRAMS = {
    "an ASAP": re.compile(
        r"^\s*#\s*number of years\s+\d+\s*#\s*first year\s+\d{4}\s*#\s*number of ages"
        r"|\A\s*Age Structured Assessment Program \(ASAP\)",
        re.IGNORECASE | re.MULTILINE,
    ),
    "a Stock Synthesis": re.compile(
        r"^\d+[ \t]+#[_ ]*(styr|startyr)\b.*\n\s*\d+[ \t]+#[_ ]*endyr"
        r"|\A#V3\.\d\d(?!(?s:.*)^[#\"]?[ \t]*(year|yr)s?\b)",
        re.IGNORECASE | re.MULTILINE,
    ),
}
_FOR_CALIBRATE = "one CSV table with the columns year, catch and index_NAME"


def is_r_file(path: Path) -> bool:
    return bool(_R.match(_head(path)[0]))


def refuse_other_formats(path: Path) -> None:
    """Raise an error that says what to export, if the file is R's, compressed or a peer's."""
    head, compression = _head(path)
    if _R.match(head):
        raise InputError(
            f"{path} is an R data file. Only `assess` reads those, and only a saved SAM fit."
            f" Otherwise export, with write.csv(), {_FOR_CALIBRATE}: from SPiCT's input, timeC with"
            " obsC and timeI with obsI; from JABBA's, the tables catch, cpue and se."
        )
    if compression and head:
        raise InputError(f"{path} is compressed with {compression}. Unpack it first.")
    refuse_other_programs(path)


def refuse_other_programs(path: Path) -> None:
    """The same, for the text files of ASAP and Stock Synthesis alone."""
    text = _head(path)[0].decode("utf-8-sig", "replace")
    for program, pattern in _PROGRAMS.items():
        if pattern.search(text):
            raise InputError(
                f"{path} is {program} file, which is not read. For `assess`, export the catch"
                " numbers, weights, natural mortality, maturity and each index as CSV tables of"
                " years by ages, named catch, catch_weight, stock_weight, natural_mortality,"
                f" maturity and index_NAME. For `calibrate`, export {_FOR_CALIBRATE}."
            )


def _head(path: Path) -> tuple[bytes, str]:
    """A file's first bytes, unpacked, and its compression. Its reader reports any other fault."""
    try:
        if not path.is_file():
            return b"", ""
        with path.open("rb") as file:
            raw = file.read(_PACKED_HEAD)
    except OSError:
        return b"", ""
    return unpacked(raw, _HEAD).content, compression_of(raw)
