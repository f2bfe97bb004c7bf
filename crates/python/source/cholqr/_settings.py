"""An estimator's parameters, in the types that the native side takes."""

import os
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from ._errors import SettingError

_COUNTS = ("candidates", "pivots", "block_size", "epochs", "max_memory")
_NUMBERS = ("noise", "tolerance", "time_limit")
_FLAGS = ("fixed", "free_inputs", "resume")


def _count(name: str, value: Any) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not is_whole or isinstance(value, bool) or not 0 <= value < 2**63:
        raise SettingError(f"{name} must be a whole number of at least 0, not {value!r}")
    return int(value)


def seed_of(random_state: Any) -> int:
    if isinstance(random_state, Integral):
        return _count("random_state", random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    return int(check_random_state(random_state).randint(2**31))


def threads_of(n_jobs: int | None) -> int | None:
    """None is every core, or the share that joblib gives each of its workers."""
    if n_jobs is None:
        share = os.environ.get("OMP_NUM_THREADS", "")
        return int(share) if share.isdecimal() and int(share) > 0 else None
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise SettingError(f"n_jobs must be a whole number other than 0, not {n_jobs!r}")
    if n_jobs == -1:
        return None
    return int(n_jobs) if n_jobs > 0 else max(1, (os.cpu_count() or 1) + 1 + n_jobs)


def settings_of(parameters: dict[str, Any], grouped: bool) -> dict[str, Any]:
    settings = dict(parameters)
    for name in _COUNTS:
        settings[name] = None if settings[name] is None else _count(name, settings[name])
    for name in _NUMBERS:
        if not isinstance(settings[name], Real | None):
            raise SettingError(f"{name} must be a number, not {settings[name]!r}")
    for name in ("start_rows", "keep_rows"):
        rows = () if settings[name] is None else settings[name]
        settings[name] = [_count(name, row) for row in rows]
    kernel, calibrate = settings["kernel"], settings["calibrate"]
    if not (callable(kernel) or isinstance(kernel, str | None)):
        raise SettingError(f"kernel must be an expression or a function, not {kernel!r}")
    if settings["resume"] and settings["checkpoint"] is None:
        raise SettingError("resume needs a checkpoint file")
    usual = "holdout" if grouped else "loo"
    return settings | {
        **{name: bool(settings[name]) for name in _FLAGS},
        **{name: str(settings[name]) for name in ("objective", "method")},
        "m": str(settings["m"]).removesuffix(".0"),
        "kernel": "precomputed" if callable(kernel) else kernel,
        "calibrate": calibrate if isinstance(calibrate, str) else usual if calibrate else None,
        "seed": seed_of(settings["random_state"]),
        "threads": threads_of(settings["n_jobs"]),
    }
