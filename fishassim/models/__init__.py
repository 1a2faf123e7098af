"""Populations and what is observed of them, as immutable, differentiable pytrees."""

from fishassim import runtime
from fishassim.models.age_structure import AgeStructure, Biology, Fleet
from fishassim.models.catch_at_age import CatchAtAgeModel
from fishassim.models.continuous import ContinuousStageModel
from fishassim.models.estimate import Estimate, Estimator, Status
from fishassim.models.production import ProductionModel
from fishassim.models.recruitment import (
    BevertonHolt,
    ConstantRecruitment,
    CustomRecruitment,
    Depensatory,
    DerisoSchnute,
    Power,
    Recruitment,
    Ricker,
    SailaLorda,
    Shepherd,
)
from fishassim.models.stages import StageModel
from fishassim.models.state_space import Gaussian, LinearGaussianModel, StateSpaceModel, simulate

__all__ = [
    "AgeStructure",
    "BevertonHolt",
    "Biology",
    "CatchAtAgeModel",
    "ConstantRecruitment",
    "ContinuousStageModel",
    "CustomRecruitment",
    "Depensatory",
    "DerisoSchnute",
    "Estimate",
    "Estimator",
    "Fleet",
    "Gaussian",
    "LinearGaussianModel",
    "Power",
    "ProductionModel",
    "Recruitment",
    "Ricker",
    "SailaLorda",
    "Shepherd",
    "StageModel",
    "StateSpaceModel",
    "Status",
    "simulate",
]

# Everything that we trace imports this package first.
runtime.keep_names_apart()
