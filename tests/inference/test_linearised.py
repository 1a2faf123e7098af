import jax
import numpy as np

from fishassim.families.table import build_case
from fishassim.fitting.request import prepare
from fishassim.inference.linearised import tangent_at


def test_slopes_kept_from_other_links_of_a_field_are_renewed_to_the_true_ones():
    settings = {"years": "2010-2019", "biology": {"stock_weight": {}}, "recruitment": "ricker"}
    case = build_case(prepare("assess", "example-stock", settings))
    problem, path = case.problem, case.problem.guessed_path
    moved = case.start + np.array(["link" in name for name in problem.parameters.free])

    @jax.jit
    def slopes(problem, position, kept):
        renewed = jax.vmap(problem.density(position).renewed_slopes)(kept, np.arange(len(path)))
        return tangent_at(problem, position, path).process, renewed

    blank = np.zeros((*path.shape, 2 * path.shape[1]))
    before = slopes(problem, case.start, blank)[0]
    true, renewed = slopes(problem, moved, before)
    assert np.abs(true - before).max() > 0.01
    np.testing.assert_allclose(renewed, true, atol=1e-12)
