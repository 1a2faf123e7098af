import numpy as np

from fishassim.fitting.verdicts import status_faults
from fishassim.inference.sampling import MIN_ESS, Chains


def with_a_sticky_tail():
    """Independent normal draws, but that each chain visits the lower 5% in two long stays."""
    random = np.random.default_rng(0)
    draws = np.sort(random.normal(size=(4, 1000)))
    tail, rest = draws[:, :50], random.permuted(draws[:, 50:], axis=1)
    stays = np.concatenate([rest.reshape(4, 2, -1), tail.reshape(4, 2, -1)], axis=2)
    return stays.reshape(4, -1, 1)


def test_chains_that_mix_in_the_bulk_alone_have_not_mixed():
    chains = Chains({"position": with_a_sticky_tail()}, 0.8)
    assert chains.health[1] > MIN_ESS
    assert not chains.mixed
    assert Chains({"position": np.random.default_rng(0).normal(size=(4, 1000, 1))}, 0.8).mixed


def test_the_last_years_stock_must_mix_too():
    sound, sticky = np.random.default_rng(0).normal(size=(4, 1000, 1)), with_a_sticky_tail()
    assert status_faults({"ssb": np.concatenate([sticky, sound], axis=2)}) == []
    assert "last year's ssb" in status_faults({"ssb": np.concatenate([sound, sticky], axis=2)})[0]
