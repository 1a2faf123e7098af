"""The data in R's .RData and .rds files, after the R Internals manual (Serialization Formats).

Nothing in a file is run. Functions, byte code and pointers are read past; of an environment or a
promise, only values that it already holds are kept.
"""

import dataclasses
import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.io.compression import unpacked
from fishassim.io.text import file_bytes
from fishassim.limits import LIMITS, within_limit

SUFFIXES = (".rdata", ".rda", ".rds")
_SYMBOL, _ENVIRONMENT, _PROMISE, _STRING, _BYTE_CODE, _POINTER, _WEAK = 1, 4, 5, 9, 21, 22, 23
_S4, _ALTREP, _REPEAT, _REPEATED, _REFERENCE = 25, 238, 243, 244, 255
_PAIRS, _PRIMITIVES, _LISTS, _PACKAGES = (2, 3, 5, 6, 17), (7, 8), (16, 19, 20), (247, 248, 249)
_CONSTANTS, _CALLS, _CALLS_WITH_ATTRIBUTES = (241, 242, *range(250, 255)), (2, 6), (239, 240)
_NUMBERS = {10: ">i4", 13: ">i4", 14: ">f8", 15: ">c16", 24: "u1"}
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN_1 = 1 << 9, 1 << 10, 1 << 14
_NA_INTEGER, _DEEPEST = -(2**31), 200


@dataclasses.dataclass(slots=True, eq=False)
class RObject:
    """A vector of numbers, a piece of text, or a list of other objects. NULL is none of these."""

    stored: NDArray | None = None
    text: str | None = None
    items: tuple["RObject", ...] = ()
    tags: tuple[str, ...] = ()
    attributes: "RObject | None" = None

    def attribute(self, name: str) -> "RObject":
        return NULL if self.attributes is None else self.attributes[name]

    @property
    def names(self) -> list[str]:
        if self.tags or self.attributes is None:
            return list(self.tags)
        tagged = dict(zip(self.attributes.tags, self.attributes.items, strict=False))
        return tagged.get("names", NULL).strings

    def __getitem__(self, name: str) -> "RObject":
        """A member by name, or NULL."""
        return next(
            (x for key, x in zip(self.names, self.items, strict=False) if key == name), NULL
        )

    @property
    def strings(self) -> list[str]:
        if self.stored is not None:
            return ["NA" if np.isnan(x) else f"{x:.15g}" for x in self.vector]
        return ["NA" if item.text is None else item.text for item in self.items]

    @property
    def vector(self) -> NDArray:
        """Its numbers in R's order, with NaN for NA."""
        if self.stored is None or self.stored.dtype.kind not in "if":
            return np.zeros(0)
        within_limit("replicates", len(self.stored), "A vector in the R file")
        with np.errstate(invalid="ignore"):
            missing = (
                (self.stored == _NA_INTEGER)
                if self.stored.dtype.kind == "i"
                else np.isnan(self.stored)
            )
            return np.where(missing, np.nan, self.stored.astype(float))

    @property
    def array(self) -> NDArray:
        shape = [int(size) for size in self.attribute("dim").vector]
        return self.vector.reshape(shape or -1, order="F")


NULL = RObject()


def read_r_data(path: Path) -> dict[str, RObject]:
    """A workspace's objects by name, or the one object of an .rds file under the file's name."""
    most = LIMITS["bytes unpacked"]
    content, fault = unpacked(file_bytes(path, "bytes unpacked"), most + 1)
    if len(content) > most:
        raise InputError(
            f"{path} unpacks to over {most:,} bytes. Save the fit alone, with saveRDS()."
        )
    if "memory" in fault.lower():
        raise InputError(f"{path} needs too much memory to unpack. Save it again with gzip.")
    workspace = content.startswith((b"RDX2\n", b"RDX3\n"))
    if content[5 * workspace :][:2] != b"X\n":
        raise _damaged(path, fault) if fault else _unusual(path, content)
    try:
        top = _Parser(content, 5 * workspace + 2, path).whole()
    except InputError:
        raise
    except RecursionError:
        raise _too_large(path) from None
    except (EOFError, struct.error):
        raise _damaged(path, fault or "it ends inside an object") from None
    except (ValueError, IndexError, OverflowError):
        raise _damaged(path, fault or "its contents make no sense") from None
    if fault:
        raise InputError(
            f"{path} lacks its checksum or fails it ({fault}). R may load it all the same, but its"
            " numbers may have changed. Copy it, or save it in R, again."
        )
    return dict(zip(top.tags, top.items, strict=False)) if workspace else {path.stem: top}


def _damaged(path: Path, cause: str) -> InputError:
    """Only for a file that R cannot read either."""
    return InputError(f"{path} is damaged or cut short ({cause}). Copy it, or save it in R, again.")


def _unusual(path: Path, content: bytes) -> InputError:
    if content.startswith(b"version https://git-lfs"):
        return InputError(f"{path} is only Git LFS's pointer to a file. Get it with git lfs pull.")
    return InputError(
        f"{path} is not in R's usual format. Write it with save() or saveRDS(), with ascii = FALSE,"
        " and compressed by gzip, bzip2 or xz or not at all."
    )


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} holds too many objects, or nests them too deeply. Save the fit alone, with"
        " saveRDS()."
    )


class _Parser:
    def __init__(self, content: bytes, start: int, path: Path) -> None:
        self.content, self.at, self.path = content, start, path
        self.references: list[RObject] = []
        self.count = self.expanded = 0

    def whole(self) -> RObject:
        version, _, _ = (self._integer() for _ in range(3))
        if version not in (2, 3):
            raise InputError(
                f"{self.path} is in version {version} of R's format, and only 2 and 3 are read."
                " Save it in R with version = 3."
            )
        if version == 3:
            self._bytes(self._integer())  # The name of the writer's encoding.
        return self._item(0)

    def _integer(self) -> int:
        self.at += 4
        return int(struct.unpack_from(">i", self.content, self.at - 4)[0])

    def _bytes(self, count: int) -> memoryview:
        if not 0 <= count <= len(self.content) - self.at:
            raise EOFError("it ends inside an object")
        self.at += count
        return memoryview(self.content)[self.at - count : self.at]

    def _length(self) -> int:
        length = self._integer()
        length = (self._integer() << 32) + self._integer() % 2**32 if length == -1 else length
        if not 0 <= length <= len(self.content) - self.at:
            raise EOFError("it ends inside an object")
        return length

    def _step(self, depth: int) -> int:
        self.count += 1
        if depth > _DEEPEST or self.count > LIMITS["objects in an R file"]:
            raise _too_large(self.path)
        return depth + 1

    def _remembered(self, item: RObject) -> RObject:
        self.references.append(item)
        return item

    def _item(self, depth: int, flags: int | None = None) -> RObject:
        depth, flags = self._step(depth), self._integer() if flags is None else flags
        kind = flags & 0xFF
        if kind in _CONSTANTS:
            return NULL
        if kind == _REFERENCE:
            return self.references[(flags >> 8 or self._integer()) - 1]
        if kind == _SYMBOL:
            return self._remembered(self._item(depth))
        if kind in _PACKAGES:
            self._integer()
            return self._remembered(RObject(items=self._items(depth)))
        if kind == _ENVIRONMENT:
            return self._environment(depth)
        if kind in _PAIRS:
            return self._pairs(depth, flags)
        if kind == _ALTREP:
            return self._alternative(depth)
        item = self._vector(depth, flags)
        if flags & _HAS_ATTRIBUTES:
            item.attributes = self._item(depth)
        return item

    def _items(self, depth: int) -> tuple[RObject, ...]:
        return tuple([self._item(depth) for _ in range(self._length())])

    def _vector(self, depth: int, flags: int) -> RObject:
        kind, item = flags & 0xFF, RObject()
        if kind in _NUMBERS:
            form = np.dtype(_NUMBERS[kind])
            item.stored = np.frombuffer(self._bytes(self._length() * form.itemsize), form)
        elif kind == _STRING:
            if (length := self._integer()) != -1:
                item.text = _decoded(self._bytes(length), bool(flags & _LATIN_1))
        elif kind in _LISTS:
            item.items = self._items(depth)
        elif kind in _PRIMITIVES:
            self._bytes(self._integer())
        elif kind == _BYTE_CODE:
            self._integer()
            self._pass_code(depth)
        elif kind in (_POINTER, _WEAK):
            self._remembered(item)
            for _ in range(2 * (kind == _POINTER)):
                self._item(depth)
        elif kind != _S4:
            raise _damaged(self.path, f"an object is of the unknown type {kind}")
        return item

    def _pairs(self, depth: int, flags: int) -> RObject:
        """A chain of pairs as one list. A promise is its value, if it has been given one."""
        first, tags, items, attributes = flags & 0xFF, [], [], []
        while flags & 0xFF in _PAIRS:
            attributes.append(self._item(depth) if flags & _HAS_ATTRIBUTES else None)
            tags.append((self._item(depth).text or "") if flags & _HAS_TAG else "")
            items.append(self._item(depth))
            flags = self._integer()
        if (last := self._item(depth, flags)) is not NULL:
            items.append(last)
        if first == _PROMISE:
            return items[0]
        return RObject(items=tuple(items), tags=tuple(tags), attributes=attributes[0])

    def _environment(self, depth: int) -> RObject:
        self._integer()  # Whether it is locked.
        item = self._remembered(RObject())
        _, frame, table, _ = [self._item(depth) for _ in range(4)]
        chains = [chain for chain in (frame, *table.items) if len(chain.tags) == len(chain.items)]
        self.count += sum(len(chain.tags) for chain in chains)
        self._step(depth)
        item.tags = tuple(tag for chain in chains for tag in chain.tags)
        item.items = tuple(value for chain in chains for value in chain.items)
        return item

    def _alternative(self, depth: int) -> RObject:
        """A vector in one of R's compact forms. One in another package's form is left empty."""
        about, state, attributes = [self._item(depth) for _ in range(3)]
        form, item = about.items[0].text or "", RObject(attributes=attributes)
        if form in ("compact_intseq", "compact_realseq"):
            count, first, step = state.vector
            # A fit's sequences are short, and others need not be spelt out.
            if 0 <= count <= 1e5 and self.expanded < 1e7:
                item.stored, self.expanded = (
                    first + step * np.arange(count),
                    self.expanded + int(count),
                )
        elif form == "deferred_string" or form.startswith("wrap_"):
            item.stored, item.items = state.items[0].stored, state.items[0].items
        return item

    def _pass_code(self, depth: int) -> None:
        depth = self._step(depth)
        self._item(depth)
        for _ in range(self._length()):
            if (kind := self._integer()) == _BYTE_CODE:
                self._pass_code(depth)
            else:
                self._pass_call(depth, kind)

    def _pass_call(self, depth: int, kind: int) -> None:
        while kind in (*_CALLS, *_CALLS_WITH_ATTRIBUTES, _REPEATED):
            if kind == _REPEATED:
                _, kind = self._integer(), self._integer()
            for _ in range(1 + (kind in _CALLS_WITH_ATTRIBUTES)):
                self._item(depth)
            self._pass_call(self._step(depth), self._integer())
            kind = self._integer()
        if kind == _REPEAT:
            self._integer()
        else:
            self._item(depth)


def _decoded(raw: memoryview, latin: bool) -> str:
    try:
        return str(raw, "latin-1" if latin else "utf-8")
    except UnicodeDecodeError:
        return str(raw, "latin-1")
