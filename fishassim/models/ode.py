"""One way to solve differential equations, so that every failure comes back as a status."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from fishassim.models.arrays import Scalar, Vector
from fishassim.models.estimate import Status

Field = Callable[[PyTree, PyTree], PyTree]


class Solution(NamedTuple):
    """States at the times asked for (NaN after a failure), a `Status` and when it stopped."""

    states: PyTree
    status: Array
    stopped_at: Scalar


def solve(
    field: Field,
    start: PyTree,
    times: Vector,
    *,
    tolerance: float = 1e-9,
    scale: Array | float = 1.0,
    stiff: bool = False,
    kinks: Vector | None = None,
    escaped: Callable[[PyTree], Array] | None = None,
    max_steps: int = 100_000,
) -> Solution:
    """Solve from `times[0]`, differentiably in either mode.

    `scale` is the size below which errors are judged in absolute terms. `kinks` are times where
    the field is not smooth. `escaped` recognises a state that has blown up.
    """
    import diffrax  # Slow to import, and most commands never need it.

    controller: diffrax.AbstractAdaptiveStepSizeController = diffrax.PIDController(
        rtol=tolerance, atol=tolerance * scale
    )
    if kinks is not None:
        controller = diffrax.ClipStepSizeController(controller, step_ts=kinks)
    event = None if escaped is None else diffrax.Event(lambda t, y, args, **_: escaped(y))
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, y, args: field(t, y)),
        diffrax.Kvaerno5() if stiff else diffrax.Tsit5(),
        times[0],
        times[-1],
        None,
        start,
        saveat=diffrax.SaveAt(
            subs=[diffrax.SubSaveAt(ts=times), diffrax.SubSaveAt(t1=True, fn=lambda t, y, args: t)]
        ),
        stepsize_controller=controller,
        event=event,
        max_steps=max_steps,
        throw=False,
    )
    failure = jnp.where(
        solution.result == diffrax.RESULTS.event_occurred,
        int(Status.BLOW_UP),
        int(Status.SOLVER_FAILED),
    )
    status = jnp.where(solution.result == diffrax.RESULTS.successful, int(Status.OK), failure)
    saved = solution.ys
    assert saved is not None
    states = jax.tree.map(lambda y: jnp.where(jnp.isfinite(y), y, jnp.nan), saved[0])
    return Solution(states, status, saved[1][0])


def flow(field: Field, state: Vector, scale: Scalar) -> Vector:
    """The state at time 1 from that at 0, or NaN on failure. Differentiable in forward mode only.

    Filters need the Jacobian of every short interval, and the gradient of that: forward mode
    does both without checkpoints, and compiles to one plain loop.
    """
    import diffrax

    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, y, args: field(t, y)),
        diffrax.Tsit5(),
        0.0,
        1.0,
        0.4,
        state,
        stepsize_controller=diffrax.PIDController(
            rtol=1e-5, atol=1e-5 * jax.lax.stop_gradient(scale)
        ),
        adjoint=diffrax.ForwardMode(),
        max_steps=1000,
        throw=False,
    )
    saved = solution.ys
    assert saved is not None
    return jnp.where(solution.result == diffrax.RESULTS.successful, saved[0], jnp.nan)
