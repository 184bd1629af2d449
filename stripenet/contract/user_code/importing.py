"""Gives a user's code its own modules from its bundle.

They are in `sys.modules` only while that code runs. So an edit shows in a notebook's next run, two schemes may each
have a `net.py`, and the text that the run keeps is the text that ran.
"""

import ast
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import resolve_name, spec_from_file_location
from itertools import accumulate
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from stripenet.common.errors import InputError
from stripenet.contract.blame import is_users
from stripenet.contract.user_code.bundle import Bundle, absolute
from stripenet.contract.user_code.intercepting import ONE_AT_A_TIME

_NEVER_THE_USERS = {*sys.stdlib_module_names, "__main__", "__mp_main__", "stripenet"}


class Imports(MetaPathFinder, Loader):
    """An importer that serves a bundle's modules within a block of `serving`.

    `located` says where a file of the bundle is on this machine. `preset` has names that each module starts with.
    """

    def __init__(
        self, bundle: Bundle, located: Callable[[str], str], folders: Sequence[str], preset: dict[str, Any]
    ) -> None:
        self._preset = preset
        self._bundle = bundle
        self._located = located
        self._folders = folders  # searched before sys.path
        self._own: dict[str, ModuleType | None] = dict.fromkeys(bundle.modules)
        with ONE_AT_A_TIME:
            self._path = list(sys.path)  # the code may add to it
            # While the bundle fills, the calling program's copy of any user's module would hide an import of it.
            if not bundle.sealed:
                self._own |= dict.fromkeys(_users_modules())

    @contextmanager
    def serving(self) -> Iterator[None]:
        with ONE_AT_A_TIME:
            self._outside_modules = self._swapped(self._own)
            outside_path = sys.path
            sys.path = self._path
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._path = sys.path
                sys.path = outside_path
                self._own = self._swapped(dict.fromkeys(self._own) | self._outside_modules)

    @staticmethod
    def _swapped(modules: dict[str, ModuleType | None]) -> dict[str, ModuleType | None]:
        """Puts these modules into `sys.modules`, where None removes one, and returns what was there before."""
        before = {name: sys.modules.pop(name, None) for name in modules}
        sys.modules.update({name: module for name, module in modules.items() if module})
        return before

    def run(self, path: str) -> ModuleType:
        """Runs the code's main file as a module. That gets a name of its own, since the file may be random.py."""
        module = ModuleType(f"stripenet_scheme_{Path(path).stem}")
        module.__file__ = self._located(path)
        names = [module.__name__, *(name for name, own in self._bundle.modules.items() if own == path)]
        self._own |= dict.fromkeys(names)
        sys.modules.update(dict.fromkeys(names, module))
        self._execute(path, module)
        return module

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not self._take(name):
            return None
        self._own.setdefault(name)
        found = self._bundle.modules[name]
        if found in self._bundle.texts:
            folders = [str(Path(self._located(found)).parent)] if found.endswith("__init__.py") else None
            return spec_from_file_location(name, self._located(found), loader=self, submodule_search_locations=folders)
        spec = ModuleSpec(name, self, is_package=True)
        spec.submodule_search_locations = [self._located(found)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        path = self._bundle.modules[module.__name__]
        if path in self._bundle.texts:
            self._execute(path, module)
        if self._bundle.sealed:
            return
        if theirs := self._outside_modules.get(module.__name__):
            self._bundle.warnings += _changed_value_warnings(module, theirs)

    def get_resource_reader(self, name: str) -> Any:
        """Serves `importlib.resources`."""
        return SourceFileLoader(name, self._located(self._bundle.modules[name])).get_resource_reader(name)

    def get_data(self, path: str) -> bytes:
        """Serves `pkgutil.get_data`."""
        return Path(path).read_bytes()

    def _execute(self, path: str, module: ModuleType) -> None:
        vars(module).update(self._preset)
        exec(compile(self._bundle.texts[path], path, "exec", dont_inherit=True), vars(module))

    def take_imported(self, names: Iterable[str] = ()) -> None:
        """Adds these modules, and all that an import statement names: a method may come to it only late in the run."""
        bundle = self._bundle
        waiting = list(names)
        read: set[str] = set()
        while waiting or bundle.texts.keys() - read:
            for name in waiting:
                for outer in accumulate(name.split("."), "{}.{}".format):
                    self._take(outer)
            packages = {path: _package(name, path) for name, path in bundle.modules.items()}
            unread = [path for path in bundle.texts if path not in read]
            waiting = [name for path in unread for name in _imported(bundle.texts[path], packages.get(path, ""))]
            read.update(unread)

    def _take(self, name: str) -> bool:
        """Whether the module is the user's. If so, the bundle has it afterwards."""
        bundle = self._bundle
        if name in bundle.modules:
            return True
        if spec := self._search(name):
            found = absolute(spec.origin or next(iter(spec.submodule_search_locations or ())))
            if bundle.sealed:
                raise InputError(
                    f"{found} was not imported in the trial, so it is not kept. Name it in an import statement."
                )
            if spec.origin:
                bundle.add_text(found)
            bundle.modules[name] = found
        return name in bundle.modules

    def _search(self, name: str) -> ModuleSpec | None:
        """Finds a module if it is the user's. A library wins, so that a file saved as random.py does not hide one."""
        package, _, last = name.rpartition(".")
        if package:
            inside = self._bundle.modules.get(package, "")
            is_package = inside.endswith("__init__.py") or (inside and inside not in self._bundle.texts)
            spec = PathFinder.find_spec(last, [inside.removesuffix("__init__.py")]) if is_package else None
        elif name in _NEVER_THE_USERS:
            return None
        else:
            finders = (finder for finder in sys.meta_path if finder is not self)
            spec = next(filter(None, (finder.find_spec(name, None) for finder in finders)), None)
            if spec and not all(map(is_users, _locations(spec))):
                return None
            beside = PathFinder.find_spec(name, list(self._folders))
            spec = beside if beside and (beside.origin or not spec) else spec
        if spec and not package and _is_compiled(spec):
            self._bundle.warnings.append(
                f"{name} has compiled code, so it is neither kept nor checked, and does not travel."
            )
            return None
        return spec if spec and _locations(spec) else None


def _users_modules() -> list[str]:
    tops = {name for name in list(sys.modules) if "." not in name and _is_users_source(name)}
    return [name for name in list(sys.modules) if name.partition(".")[0] in tops]


def _is_users_source(name: str) -> bool:
    spec = inspect.getattr_static(sys.modules[name], "__spec__", None)  # some modules load when they are touched
    if not isinstance(spec, ModuleSpec) or name in _NEVER_THE_USERS:
        return False
    locations = _locations(spec)
    return bool(locations) and all(map(is_users, locations)) and not _is_compiled(spec)


def _locations(spec: ModuleSpec) -> list[str]:
    return [str(spec.origin)] if spec.has_location else list(spec.submodule_search_locations or ())


def _is_compiled(spec: ModuleSpec) -> bool:
    """Whether a module has compiled code. A folder with no __init__.py may be anything, and is not searched."""
    if spec.origin and spec.submodule_search_locations:
        return any(file.name.endswith(tuple(EXTENSION_SUFFIXES)) for file in Path(spec.origin).parent.rglob("*"))
    return bool(spec.origin) and not str(spec.origin).endswith(".py")


def _package(name: str, path: str) -> str:
    return name if path.endswith("__init__.py") else name.rpartition(".")[0]


def nodes_of(text: str) -> Iterator[ast.AST]:
    with suppress(SyntaxError, ValueError, RecursionError, MemoryError):  # running it will say where
        yield from ast.walk(ast.parse(text))


def _imported(text: str, package: str) -> Iterator[str]:
    """Yields the full names that the import statements in a text name."""
    for node in nodes_of(text):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # relative, outside any package
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)


def _changed_value_warnings(ours: ModuleType, theirs: ModuleType) -> list[str]:
    """Warns of each value that the calling program has changed in its own copy of a module."""
    plain = (bool, int, float, complex, str, np.ndarray)
    return [
        f"{ours.__name__}.{name} has another value in your program than in its file, and the file's is used. "
        "Pass it as a parameter."
        for name, value in vars(theirs).items()
        if name[0] != "_" and isinstance(value, plain) and name in vars(ours) and ours.__file__ == theirs.__file__
        if repr(value) != repr(vars(ours)[name])
    ]
