from importlib import import_module
from types import ModuleType

from robustgauss import registry
from robustgauss.core.finish import RobustGaussWarning
from robustgauss.core.fit import GaussianFit
from robustgauss.estimators import recover_covariance, recover_gaussian, recover_mean

_all_ = ["GaussianFit", "RobustGaussWarning", "recover_covariance", "recover_gaussian", "recover_mean", "registry"]


def __getattr__(name: str) -> ModuleType:
    if name in ("plots", "sklearn", "widgets"):
        return import_module(f"robustgauss.{name}")
    raise AttributeError(f"module 'robustgauss' has no attribute {name!r}")
