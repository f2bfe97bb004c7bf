"""Exceptions and warnings."""

import re

_FLAGS = {
    "--skip-invalid": "skip_invalid=True",
    "--keep-salts": "keep_salts=True",
    "name the column with --categories": "make the column categorical",
    "--resume": "resume=True",
    "--kernel and --columns choose": "kernel= chooses",
}


def reworded(message: str) -> str:
    """Names parameters in place of the command's flags, and drops help that has no parameter."""
    for flag, parameter in _FLAGS.items():
        message = message.replace(flag, parameter)
    cause, _, advice = message.partition("\nhelp: ")
    kept = [part for part in advice.split("; ") if part and not re.search(r"--[a-z]", part)]
    return f"{cause}\nhelp: {'; '.join(kept)}" if kept else cause


class CholqrError(Exception):
    """The base of this package's exceptions."""

    def __init__(self, message: str) -> None:
        super().__init__(reworded(message))


class SettingError(CholqrError, ValueError):
    """A parameter or kernel expression is refused."""


class DataError(CholqrError, ValueError):
    """The data cannot be used, or the kernel is no covariance function on them."""


class SavedFileError(CholqrError, OSError):
    """A model or checkpoint file cannot be read, written or used."""


class DataWarning(UserWarning):
    """Rows or columns were left out or changed, or the set is smaller than was asked for."""
