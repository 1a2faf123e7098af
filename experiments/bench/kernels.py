"""The Kalman likelihood and the observers, by us and by their peers."""

import jax
import numpy as np
from scipy.integrate import solve_ivp

from experiments.bench.measure import three_times
from experiments.kalman_peers import cuthbert_results, dynamax_results, random_system
from experiments.twin import started_at
from fishassim import runtime
from fishassim.filters import KalmanFilter
from fishassim.models import LinearGaussianModel, examples
from fishassim.observers import HighGainObserver, UnknownInputObserver


def kalman(who, states, series):
    runtime.start()
    system, data = jax.device_put(random_system(states, series, 55))
    likelihood = {
        "ours": lambda s, y: KalmanFilter().log_likelihood(LinearGaussianModel(**s), y),
        "dynamax": lambda s, y: dynamax_results(s, y, smooth=False)[0],
        "cuthbert": lambda s, y: cuthbert_results(s, y, smooth=False)[0],
    }[who]
    compiled = jax.jit(jax.value_and_grad(likelihood))

    def work():
        value, gradient = jax.block_until_ready(compiled(system, data))
        return np.append(value, gradient["transition_matrix"])

    return three_times(work, 300)


def discrete_observer(who, runs=10_000, years=55):
    """Three stages. Each run has its own catches, and all states are kept."""
    runtime.start()
    model = examples.guiro_stages(effort=3 + np.sin(np.arange(years)))
    catch = np.random.default_rng(0).lognormal(7.5, 0.1, (years, runs))
    compiled = jax.jit(jax.vmap(lambda y: UnknownInputObserver(anchor=False)(model, y).mean, 1, 1))
    on_device, (stay, move, caught) = jax.device_put(catch), jax.device_get(model.yearly_rates())

    def by_numpy():
        states = np.empty((years, 3, runs))
        states[0] = np.asarray(model.initial_state)[:, None]
        for year in range(1, years):
            survival = np.diag(stay[year - 1]) + np.diag(move[year - 1], -1)
            now = np.matmul(survival, states[year - 1], out=states[year])
            now[0] = (catch[year] - caught[year, 1:] @ now[1:]) / caught[year, 0]
        return states.transpose(0, 2, 1)

    work = by_numpy if who == "numpy" else lambda: np.asarray(compiled(on_device))
    return three_times(lambda: work()[-1, :50], 30)


def high_gain(who, runs=100):
    """Theta is 30. Each side takes the loosest tolerance that keeps every error under 1e-3."""
    runtime.start()
    model = examples.guiro_continuous(times=np.linspace(0, 3, 31))
    starts, times = np.random.default_rng(0).uniform(5, 35, (runs, 3)), np.asarray(model.times)
    corner, gain = np.asarray(model.box()).tolist(), (335531.25, 23250.0, 600.0)

    def rates(a, b, c):
        return (
            -1.3 * a + 2.5 * b + 5 * c - a * (0.2 * a + 0.1 * b + 0.1 * c),
            0.8 * a - 0.9 * b,
            0.8 * b - c,
        )

    def field(t, x):
        x = x.tolist()
        free, held = (
            rates(*x),
            rates(*(min(max(v, 0.0), top) for v, top in zip(x, corner, strict=True))),
        )
        top = held[0] - free[0] - 2.375 * (held[1] - free[1]) + 1.5625 * (held[2] - free[2])
        error = 1.4 + 0.2 * np.cos(t) - 0.15 * x[2]
        return free[0] + top + gain[0] * error, free[1] + gain[1] * error, free[2] + gain[2] * error

    def by_scipy(method, tolerance):
        return lambda: np.array(
            [
                solve_ivp(field, (0, 3), x, method, times, rtol=tolerance, atol=tolerance).y.T
                for x in starts
            ]
        )

    def by_us(tolerance):
        observer = HighGainObserver(30.0, tolerance=tolerance)
        compiled = jax.jit(
            jax.vmap(
                lambda x: (
                    observer.track(
                        started_at(model, x), lambda t: 1.4 + 0.2 * jax.numpy.cos(t)
                    ).mean
                )
            )
        )
        return lambda: np.asarray(compiled(starts))

    reference = by_scipy("DOP853", 1e-12)()
    for tolerance in 10.0 ** -np.arange(6, 13):
        work = by_us(tolerance) if who == "ours" else by_scipy(who, tolerance)
        result = three_times(work, 3 if who in ("ours", "LSODA") else 0)
        if np.abs(result["answer"] - reference.ravel()).max() < 1e-3:
            return result
    raise RuntimeError(f"{who} never reached the accuracy")
