"""Finding the precautionary rule with the largest catch, without running the whole grid."""

from collections.abc import Callable
from typing import NamedTuple


class Score(NamedTuple):
    """Long-term catch and Prob3."""

    catch: float
    risk: float


Cell = tuple[int, int]


def explore(
    score: Callable[[Cell], Score], targets: int, triggers: int, max_risk: float
) -> list[Cell]:
    """The precautionary cells that were met, largest catch first. A cell is (target, trigger).

    Risk rises with the target F and falls with Btrigger, so the precautionary cells lie under a
    staircase, and each trigger's search starts from the last one's step. Catch has one peak along
    F, which is on that step or is reached by walking down from it.
    """
    seen: dict[Cell, Score] = {}

    def at(target: int, trigger: int) -> Score:
        if (target, trigger) not in seen:
            seen[target, trigger] = score((target, trigger))
        return seen[target, trigger]

    edge, peak = -1, None
    for trigger in range(triggers):
        safe, unsafe, stride = edge, targets, 1 if edge >= 0 else targets
        while safe >= 0 and at(safe, trigger).risk > max_risk:
            safe, unsafe = safe - 1, safe
        while unsafe - safe > 1:
            target = min(safe + stride, (safe + unsafe) // 2)
            safe, unsafe = (
                (target, unsafe) if at(target, trigger).risk <= max_risk else (safe, target)
            )
            stride *= 2
        if (edge := safe) < 0:
            continue
        best = edge if peak is None else min(peak, edge)
        for step in (1, -1):
            while (
                0 <= best + step <= edge
                and at(best + step, trigger).catch > at(best, trigger).catch
            ):
                best += step
        peak = None if best == edge else best
    cells = [cell for cell, found in seen.items() if found.risk <= max_risk]
    return sorted(cells, key=lambda cell: -seen[cell].catch)
