"""Sparse Gaussian process regression that picks its inducing set by swaps."""

import atexit
import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import CholqrError, DataError, DataWarning, SavedFileError, SettingError

if TYPE_CHECKING:
    from ._nystroem import Nystroem
    from ._regressor import SparseGPRegressor, select

__version__: str = _native.VERSION
__all__ = [
    "CholqrError",
    "DataError",
    "DataWarning",
    "Nystroem",
    "SavedFileError",
    "SettingError",
    "SparseGPRegressor",
    "select",
]

atexit.register(_native.wind_down)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_native.forget_calls)

# These import scikit-learn, which the command should not wait for.
_LAZY = {"Nystroem": "._nystroem", "SparseGPRegressor": "._regressor", "select": "._regressor"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_LAZY[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
