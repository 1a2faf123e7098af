"""What the results of `compare` and `evaluate` share: tables and a record, in a run folder."""

import abc
from pathlib import Path
from typing import ClassVar, Self

from fishassim.io.runs import run_folder, stored
from fishassim.io.runs.run_folder import Record


class StoredStudy(abc.ABC):
    record: Record
    # The fields that are tables.
    _tables: ClassVar[tuple[str, ...]]

    @abc.abstractmethod
    def _write_report(self, path: Path) -> None: ...

    def save(self, folder: str | Path, *, force: bool = False) -> None:
        with run_folder.writing(Path(folder), force) as scratch:
            self._write(scratch)

    def _write(self, scratch: Path) -> None:
        for name in self._tables:
            stored.write_csv(getattr(self, name), scratch / f"{name}.csv")
        run_folder.write_record(scratch, self.record)
        self._write_report(scratch / "report.html")

    @classmethod
    def read(cls, folder: Path, record: Record) -> Self:
        tables = {name: stored.read_csv(folder / f"{name}.csv") for name in cls._tables}
        kept = {k: v for k, v in record.items() if k not in ("format_version", "versions")}
        return cls(**tables, **{"record": kept})
