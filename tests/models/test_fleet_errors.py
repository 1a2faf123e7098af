import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.stats

from fishassim.models.fleet_errors import Chain

# A fleet of four ages, then one of a single age, then one of two.
BLOCKS = scipy.linalg.block_diag(np.ones((4, 4)), 1, np.ones((2, 2))) > 0
PLACES = np.array([0.0, 0.3, 0.4, 1.5, 0.0, 0.0, 0.7])
CORRELATION = BLOCKS * np.exp(-np.abs(np.subtract.outer(PLACES, PLACES)))


@pytest.mark.parametrize("missing", [[], [1], [0, 2, 5], [1, 2, 3, 4]])
def test_a_chain_whitens_as_the_dense_normal_does(missing):
    seen, errors = ~np.isin(range(7), missing), np.random.default_rng(0).normal(size=7)

    @jax.jit
    def density(errors):
        whitening = Chain(jax.numpy.asarray(PLACES), BLOCKS).whitening(jax.numpy.asarray(seen))
        return -(whitening(seen * errors) ** 2 / 2 + whitening.log_scale).sum()

    dense = scipy.stats.multivariate_normal(cov=CORRELATION[np.ix_(seen, seen)])
    expected = dense.logpdf(errors[seen]) + seen.sum() * np.log(2 * np.pi) / 2
    assert density(errors) == pytest.approx(expected)


def test_a_chains_draws_have_its_correlation():
    keys = jax.random.split(jax.random.key(0), 40_000)
    draws = jax.jit(jax.vmap(Chain(jax.numpy.asarray(PLACES), BLOCKS).draw))(keys)
    np.testing.assert_allclose(np.cov(np.asarray(draws).T), CORRELATION, atol=0.025)
