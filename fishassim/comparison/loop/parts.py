"""Running a study part by part, here or on Dask, and keeping each part once it is finished."""

import contextlib
import dataclasses
import functools
import hashlib
import logging
import threading
import zipfile
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fishassim import installation, runtime
from fishassim.advice.harvest_rules import RULES
from fishassim.comparison.cluster import Cluster
from fishassim.comparison.loop.loop import Outcome, run_loop
from fishassim.comparison.loop.setup import Procedure, Setup
from fishassim.comparison.loop.world import World, world_of
from fishassim.families.estimators import holds_own_code
from fishassim.fitting.fit import NOT_STORED
from fishassim.io.runs.stored import data_hash
from fishassim.runtime import Progress

# Refits run one by one, so their parts are small.
_BLOCK, _REFIT_BLOCK = 250, 10
# Settings that only say which parts there are.
_LISTS = {"estimator", "rule", "f_target", "btrigger", "search", "max_risk", "blim", "own_blim"}
_building = threading.Lock()


class Part(NamedTuple):
    """One procedure on a block of replicates. Each `stream` is another set of futures."""

    procedure: Procedure
    first: int
    size: int
    seed: int
    stream: int


@functools.lru_cache(maxsize=4)
def _world(setup: Setup, first: int, size: int, seed: int, stream: int) -> World:
    replicates = np.arange(first, first + size)
    return world_of(setup.fit, setup.settings, setup.calendar, replicates, [seed, stream])


def run_part(setup: Setup, part: Part) -> Outcome:
    runtime.start()
    with _building:  # Or two threads would build the same world.
        world = _world(setup, *part[1:])
    return run_loop(setup, world, part.procedure)


@dataclasses.dataclass
class Runner:
    """`store` is a folder for finished parts. Without a `cluster`, they run on threads here."""

    setup: Setup
    seed: int
    store: Path | None
    cluster: Cluster | None
    progress: Progress | None
    done: int = 0
    resumed: int = 0

    def __post_init__(self) -> None:
        """Say why finished parts are of no use. Their names are code, study and part, as hashes."""
        names = [file.name for file in self.store.glob("*.npz")] if self.store else []
        code = f"{installation.code_hash()}-" if names else ""
        ours = [name for name in names if name.startswith(code)]
        others = [name for name in ours if not name.startswith(self._study)]
        for count, reason in [
            (len(names) - len(ours), "another version of fishassim or of its libraries"),
            (len(others), "another fit or other settings"),
        ]:
            if count:
                logging.getLogger(__name__).warning(
                    f"{count} finished parts in {self.store} come from {reason}, and are not used."
                )

    def outcomes(self, procedures: list[Procedure], stream: int = 0) -> list[Outcome]:
        count, parts = self.setup.settings.replicates, []
        for number, procedure in enumerate(procedures):
            size = min(count, _REFIT_BLOCK if procedure.estimator == "refit" else _BLOCK)
            firsts = range(0, count, size)
            parts += [(number, Part(procedure, f, size, self.seed, stream)) for f in firsts]
        parts.sort(key=lambda item: (item[1].size, item[1].first))  # So a world is built once.
        found = {i: kept for i, (_, part) in enumerate(parts) if (kept := self._read(part))}
        self.resumed += len(found)
        waiting = {i: part for i, (_, part) in enumerate(parts) if i not in found}
        total = self.done + len(waiting)
        with contextlib.closing(self._finished(waiting)) as finished:
            for index, outcome in finished:
                self._write(waiting[index], outcome)
                found[index], self.done = outcome, self.done + 1
                if self.progress is not None:
                    self.progress(self.done, total)
        blocks: list[list[Outcome]] = [[] for _ in procedures]
        for index, (number, _) in enumerate(parts):
            blocks[number].append(found.pop(index))
        return [
            Outcome(*(np.concatenate(arrays)[:count] for arrays in zip(*each, strict=True)))
            for each in blocks
        ]

    def _finished(self, waiting: dict[int, Part]) -> Generator[tuple[int, Outcome], None, None]:
        if self.cluster is not None and waiting:
            fault = None
            for index, outcome in self.cluster.run(run_part, waiting, self._portable):
                if isinstance(outcome, BaseException):
                    fault = fault or outcome  # The other parts are still worth keeping.
                else:
                    yield index, outcome
            if fault is not None:
                raise fault
            return
        pool = ThreadPoolExecutor(runtime.cores())
        try:
            # The first runs alone, so that everything is compiled once.
            for chunk in (list(waiting)[:1], list(waiting)[1:]):
                running = {pool.submit(run_part, self.setup, waiting[i]): i for i in chunk}
                for future in as_completed(running):
                    yield running[future], future.result()
        finally:
            pool.shutdown(cancel_futures=True)

    @functools.cached_property
    def _portable(self) -> Setup:
        """Without what is cached on it, which a worker builds for itself."""
        return dataclasses.replace(self.setup, fit=dataclasses.replace(self.setup.fit))

    @functools.cached_property
    def _study(self) -> str:
        """How the names of this study's parts begin."""
        setup, fit = self.setup, self.setup.fit
        facts = (data_hash(fit.data), fit.settings, setup.settings.model_dump(exclude=_LISTS))
        digest = hashlib.sha256(f"{facts} {setup.blim} {self.seed}".encode())
        # Fits at the mode that differ only in their seed have the same estimates, but other draws.
        for _, draws in sorted(fit.posterior.children["posterior"].data_vars.items()):
            digest.update(draws.to_numpy().tobytes())
        return f"{installation.code_hash()}-{digest.hexdigest()[:12]}-"

    def _file(self, part: Part) -> Path | None:
        """None for a user's own rule, estimator or curve, whose code may have changed since."""
        procedure, fitted = part.procedure, self.setup.fit.settings
        if (
            self.store is None
            or procedure.rule not in RULES.values()
            or NOT_STORED in fitted.values()
            or holds_own_code([("estimator", procedure.estimator), *fitted.items()])
        ):
            return None
        text = f"{procedure.labels} {part[1:]}"
        return self.store / f"{self._study}{hashlib.sha256(text.encode()).hexdigest()[:16]}.npz"

    def _read(self, part: Part) -> Outcome | None:
        file = self._file(part)
        if file is None:
            return None
        try:
            with np.load(file) as arrays:
                return Outcome(**arrays)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # Absent, or cut short.
            return None

    def _write(self, part: Part, outcome: Outcome) -> None:
        if (file := self._file(part)) is not None:
            file.parent.mkdir(parents=True, exist_ok=True)
            np.savez(file, **outcome._asdict())
