"""The libraries of the `weather` extra."""

from importlib import import_module
from types import ModuleType

from pypsa_hpp.errors import InputError


def library(name: str, purpose: str = "Turning weather into power") -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"{purpose} needs {name}. Install it with the extra: pypsa-hpp[weather].") from None
