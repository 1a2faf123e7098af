"""Unpacking gzip, bzip2 and xz, up to a limit and as far as the bytes allow."""

import bz2
import lzma
import zlib
from typing import NamedTuple

from fishassim.limits import LIMITS

MARKS = {b"\x1f\x8b": "gzip", b"BZh": "bzip2", b"\xfd7zXZ": "xz"}
_PIECE, _TRAILER = 1 << 16, 64


class Unpacked(NamedTuple):
    """`fault` says why the bytes gave no more, unless they were whole or reached the limit."""

    content: bytes
    fault: str = ""


def compression_of(raw: bytes) -> str:
    """The name of the compression, or nothing."""
    return next((name for mark, name in MARKS.items() if raw.startswith(mark)), "")


def unpacked(raw: bytes, most: int) -> Unpacked:
    """At most `most` bytes. Parallel compressors write several streams, one after another."""
    if not (kind := compression_of(raw)):
        return Unpacked(raw[:most])
    content, unpacker, at = bytearray(), _unpacker(kind), 0
    while at < len(raw) and len(content) < most:
        # A call that fails gives nothing, so the checksum at the end is fed apart from the data.
        piece = raw[at : max(min(at + _PIECE, len(raw) - _TRAILER), at + 1)]
        try:
            content += unpacker.decompress(piece, most - len(content))
        except (OSError, zlib.error, lzma.LZMAError) as error:
            return Unpacked(bytes(content), str(error))
        at += len(piece) - len(unpacker.unused_data)
        if unpacker.eof:
            if compression_of(raw[at : at + 8]) != kind:
                return Unpacked(bytes(content))
            unpacker = _unpacker(kind)
    return Unpacked(bytes(content), "it ends early" if len(content) < most else "")


def _unpacker(kind: str) -> "zlib._Decompress | bz2.BZ2Decompressor | lzma.LZMADecompressor":
    if kind == "xz":
        return lzma.LZMADecompressor(memlimit=LIMITS["bytes unpacked"])
    return zlib.decompressobj(wbits=31) if kind == "gzip" else bz2.BZ2Decompressor()
