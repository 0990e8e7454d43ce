"""Imports of the packages that only an extra installs."""

import importlib
from types import ModuleType

_PACKAGES = {
    "copulas": "pyvinecopulib",
    "excel": "openpyxl",
    "plate": "scikit-fem",
    "plot": "matplotlib",
}


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which `extra` provides it. `purpose` starts the error's sentence."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}, which could not be imported ({error}): "
            f'run pip install {_PACKAGES[extra]}, or pip install ".[{extra}]" in a clone of skpce.',
            name=module,
        ) from error
