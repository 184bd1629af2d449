"""Keeps the former names of some modules importable.

A run keeps a notebook's scheme as a pickle. That names each of stripenet's classes by the module where it was then.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each held a public class or a built-in scheme. What lay inside a package has moved with it.
_NEW_NAMES = {
    "stripenet.schemes.contract": "stripenet.contract.public",
    "stripenet.errors": "stripenet.common.errors",
    "stripenet.experiment": "stripenet.api.studies",
    "stripenet.builtin": "stripenet.schemes",
}


class MovedModules:
    """An entry for `sys.meta_path`, which answers the import of a former name with today's module."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        for former, new in _NEW_NAMES.items():
            if name == former or name.startswith(f"{former}."):
                return ModuleSpec(name, self, loader_state=new + name.removeprefix(former))  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do, since `exec_module` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)
