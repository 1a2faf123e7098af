"""An assessment in a form that an edit leaves as it is, so that its compiled programs still serve.

Every place that takes a parameter gets one of its own, so the groups of ages are not in it. Its
years are padded to a round number.
"""

import dataclasses
from typing import TYPE_CHECKING

import jax
import numpy as np

from fishassim.families.monitor import continued
from fishassim.inference.parameters import Places
from fishassim.inference.problem import General

if TYPE_CHECKING:
    from fishassim.families.catch_at_age.problem import CatchAtAgeProblem

_ROUND_YEARS = 8
# The model asks for these by name, and not through its layout.
_BY_NAME = ("M", "m_multiplier")


def general_form(problem: "CatchAtAgeProblem") -> General:
    years, errors = len(problem.observations), problem.known_errors
    extra = -years % _ROUND_YEARS
    layout, sources = problem.layout.lengthened(extra).untied()
    sources |= {name: name for name in _BY_NAME if name in problem.parameters.names}
    # Weights are data to a plain fleet, whether it has any or not.
    forms = [
        form._replace(rescaled=True) if form.plain and supplied is None else form
        for form, supplied in zip(layout.correlations, errors.correlations, strict=True)
    ]
    by_year = ("guessed_path", "biology", "known_errors", "known_offset", "noise_scale")
    general = dataclasses.replace(
        problem,
        parameters=Places(tuple(sources)),
        layout=layout._replace(correlations=tuple(forms)),
        observations=continued(problem.observations, extra, np.nan),
        gap_lags=continued(problem.gap_lags, extra, np.nan),
        real_years=np.array(years),
        **jax.tree.map(lambda t: continued(t, extra), {n: getattr(problem, n) for n in by_year}),
    )
    index = {name: number for number, name in enumerate(problem.parameters.names)}
    return General(general, np.array([index[name] for name in sources.values()]))
