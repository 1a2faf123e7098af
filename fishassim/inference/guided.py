"""A problem whose hidden states can be drawn through a `Guide`."""

import abc

from numpy.typing import NDArray

from fishassim.filters.guide import Guide
from fishassim.inference.problem import LatentProblem
from fishassim.models.arrays import Series, Vector


class GuidedProblem(LatentProblem):
    """The guide may take several steps in each of the problem's, and have more in its state."""

    @abc.abstractmethod
    def guide(self, position: Vector) -> Guide: ...

    def guide_states(self, path: NDArray) -> NDArray:
        """Roughly the guide's states along a path."""
        return path

    def path_of(self, states: Series) -> Series:
        return states
