"""The error for bad input, and warnings that point at the user's own line."""

import inspect
import warnings
from pathlib import Path

from lifelines.exceptions import StatisticalWarning

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """Data or arguments that are wrong or ambiguous. The message gives the remedy."""

    __module__ = "mixsurv"


def warn(message: str, category: type[Warning] = StatisticalWarning) -> None:
    """Warn from the first frame outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Raise unless the argument `name` is one of `choices`."""
    if not any(value is c or (isinstance(value, str) and value == c) for c in choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
