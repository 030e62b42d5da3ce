"""Age-specific disease risk of mutation carriers, from mostly untested relatives."""

from mixsurv._errors import InputError

__version__ = "0.1.0"

__all__ = [
    "InputError",
]
