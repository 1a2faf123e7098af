"""One run of the loop, at shapes that all tests share, so that little is compiled."""

import numpy as np

from fishassim.comparison.loop.loop import run_loop
from fishassim.comparison.loop.setup import set_up
from fishassim.comparison.loop.world import world_of
from fishassim.settings.evaluation import EvaluateSettings

RULE = {"f_target": 0.3, "btrigger": 1e5, "blim": 5e4, "replicates": 50, "years": 8}


def looped(fit, change=lambda world: world, **settings):
    setup = set_up(fit, EvaluateSettings(**RULE | settings))
    world = world_of(fit, setup.settings, setup.calendar, np.arange(setup.settings.replicates), [0])
    return run_loop(setup, change(world), setup.grids()[0][0][0]), world
