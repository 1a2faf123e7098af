"""Fits inside one process: cod by us and by NumPyro's default NUTS, and refits of a mode."""

import time

import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value

import fishassim as fa
from experiments.bench.measure import three_times
from experiments.bench.posteriors import our_draws, summarised
from experiments.sam_results import STOCKS
from fishassim import runtime


def default_nuts(model, start, names, warmup, draws):
    """Two chains on two cores from a good start. The clock leaves out the start-up of Python."""
    import jax

    sampler = MCMC(
        NUTS(model, init_strategy=init_to_value(values=start)),
        num_warmup=warmup,
        num_samples=draws,
        num_chains=2,
        progress_bar=False,
    )
    began = time.perf_counter()
    sampler.run(jax.random.key(0))
    samples = jax.device_get(sampler.get_samples(group_by_chain=True))
    return summarised(
        np.stack([samples[name] for name in names], axis=-1), time.perf_counter() - began
    )


COD_NAMES = [
    "p1",
    "M[immature]",
    "M[mature]",
    "recruitment_mean",
    "recruitment_sd",
    "catch_sd",
    "catch_autocorrelation",
]
COD_PRIORS = {
    "initial": "LogNormal(0, 1)",
    "recruitment_mean": "LogNormal(0, 1)",
    "recruitment_sd": "HalfNormal(1)",
}


def cod_by_us():
    fits = [fa.calibrate("ices-cod", priors=COD_PRIORS, maturation="constant") for _ in range(4)]
    seconds = float(np.median([fit.seconds for fit in fits[1:]]))
    return summarised(our_draws(fits[0], COD_NAMES), seconds) | {"first": fits[0].seconds}


def cod_by_default_nuts(catch_error=0.01):
    """The same population and priors, with immature biomass latent and an error in total catch."""
    numpyro.set_host_device_count(2)
    runtime.start()
    import jax
    import jax.numpy as jnp

    cod = fa.datasets.ices_cod()
    catch, ratio = cod.by_class("catch"), cod.by_class("f")

    def model():
        p = numpyro.sample("p1", dist.Beta(2, 8))
        m = jnp.stack(
            [numpyro.sample(name, dist.LogNormal(np.log(0.2), 0.4)) for name in COD_NAMES[1:3]]
        )
        mean, first = (
            numpyro.sample(name, dist.LogNormal(0, 1)) for name in ("recruitment_mean", "initial")
        )
        sd, noise = (
            numpyro.sample("recruitment_sd", dist.HalfNormal(1)),
            numpyro.sample("catch_sd", dist.HalfNormal(0.5)),
        )
        rho = numpyro.sample("catch_autocorrelation", dist.Uniform(-1, 1))
        young = numpyro.sample("young", dist.ImproperUniform(dist.constraints.positive, (), (55,)))
        survival = jnp.exp(-m) * (1 - ratio)
        old = jax.lax.scan(
            lambda x, k: (k[0] * x + k[1], x), first, (survival[:, 1], p * survival[:, 0] * young)
        )[1]
        recruits = young[1:] - (1 - p) * survival[:-1, 0] * young[:-1]
        errors = np.log(catch[:, 1] / catch[:, 0]) - jnp.log(
            ratio[:, 1] * old / (ratio[:, 0] * young)
        )
        total = dist.LogNormal(
            jnp.log(ratio[:, 0] * young + ratio[:, 1] * old), catch_error
        ).log_prob(cod.total_catch)
        shares = dist.Normal(rho * errors[:-1], noise).log_prob(errors[1:]).sum()
        shares += dist.Normal(0, noise / jnp.sqrt(1 - rho**2)).log_prob(errors[0])
        numpyro.factor(
            "data", dist.Normal(mean, sd).log_prob(recruits).sum() + total.sum() + shares
        )

    start = {"young": cod.columns["reference_immature"]}
    short, long = (default_nuts(model, start, COD_NAMES, 500, draws) for draws in (2000, 22000))
    # Compilation and warm-up cancel in the difference, which is generous to the peer.
    return long | {"seconds": (long["seconds"] - short["seconds"]) * 22 / 20}


def mode_fit():
    stock = fa.read_stock(STOCKS / "nscod" / "input")
    return three_times(lambda: fa.assess(stock, method="mode").nll, 7)


def retrospective():
    fit = fa.assess(STOCKS / "nscod" / "input", method="mode")
    return three_times(
        lambda: fa.check(fit, only="retrospective").results["retrospective"]["mohn_rho"]["ssb"], 7
    )
