"""The three places that a scheme's code comes from: the package, a file, and the calling program."""

import ast
import inspect
import pickle
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from stripenet.common.errors import InputError
from stripenet.contract.blame import described, raised_at
from stripenet.contract.catalogue import built_in_code
from stripenet.contract.scheme_spec import Loaded
from stripenet.contract.user_code import fingerprint
from stripenet.contract.user_code.bundle import Bundle, absolute, checksum
from stripenet.contract.user_code.copying import StandIn, ancestors, builtins_with, copied
from stripenet.contract.user_code.data_files import DataFiles
from stripenet.contract.user_code.importing import Imports, nodes_of

IMPORT_PATH = ".path"  # mine.py.path may list further folders with modules, as it does beside a run's copy


@dataclass(frozen=True)
class BuiltIn:
    """The source of a scheme that comes with the package. A run keeps only its name."""

    name: str
    built_in = True

    def load(self) -> Loaded:
        return Loaded(built_in_code(self.name))

    def private_copy(self, stand_in: StandIn) -> Loaded:
        return Loaded(copied(built_in_code(self.name), stand_in))

    def seal(self, parameters: Iterable[str]) -> list[str]:
        return []

    def stored(self) -> dict[str, Any]:
        return {"digest": "", "files": {}, "built_in": self.name}

    def contents(self) -> list[bytes]:
        return []

    @property
    def text(self) -> str:
        return inspect.getsource(sys.modules[built_in_code(self.name).__module__])

    @property
    def description(self) -> str:
        code = built_in_code(self.name)
        summary = str(sys.modules[code.__module__].__doc__)
        return summary if isinstance(code, type) else f"{summary} Solver only."


class _BundleRunner:
    """Runs a user's code with the modules and the data files of its bundle. With `stand_in`, it runs a private copy."""

    def __init__(self, bundle: Bundle, folders: Sequence[str] = (), stand_in: StandIn | None = None) -> None:
        preset = {"__builtins__": builtins_with(stand_in)} if stand_in else {}
        self.files = DataFiles(bundle, muted=stand_in is not None)
        self.imports = Imports(bundle, self.files.located, folders, preset)

    def call(self, function: Any, /, *arguments: Any, **named: Any) -> Any:
        named = {name: self.files.redirected(value) for name, value in named.items()}
        with self.imports.serving(), self.files.watched():
            return function(*arguments, **named)


@dataclass
class File:
    """The source of a class or a function in a .py file. It carries its bundle, so a worker needs no file."""

    path: str
    attribute: str = ""
    built_in = False

    def __post_init__(self) -> None:
        folder = Path(self.path).parent
        listing = Path(self.path + IMPORT_PATH)
        further = listing.read_text("utf-8", "replace").splitlines() if listing.is_file() else []
        self._folders = [absolute(str(folder / name)) for name in (".", *further)]
        self._bundle = Bundle(str(folder))
        self._bundle.add_text(self.path)

    def load(self) -> Loaded:
        module, runner = self._run()
        return Loaded(getattr(module, self.attribute), runner.call)

    def private_copy(self, stand_in: StandIn) -> Loaded:
        module, runner = self._run(stand_in)
        code = getattr(module, self.attribute)
        own_modules = {module.__name__, *self._bundle.modules}
        if any(ancestor.__module__ not in own_modules for ancestor in ancestors(code)):  # a library's was not run anew
            code = runner.call(copied, code, stand_in)
        return Loaded(code, runner.call)

    def module(self) -> ModuleType:
        module, _ = self._run()
        return module

    def _run(self, stand_in: StandIn | None = None) -> tuple[ModuleType, _BundleRunner]:
        """Runs the file afresh, so that nothing which a trial left in a global reaches the run."""
        runner = _BundleRunner(self._bundle, self._folders, stand_in)
        imports = runner.imports
        try:
            if self._bundle.sealed:
                return runner.call(imports.run, self.path), runner
            with imports.serving():
                imports.take_imported()
            module = runner.call(imports.run, self.path)
            with imports.serving():
                imports.take_imported()
        except (Exception, SystemExit) as error:
            raise InputError(f"{raised_at(error) or self.path}: loading it failed with {described(error)}") from error
        return module, runner

    def seal(self, parameters: Iterable[str]) -> list[str]:
        self._bundle.seal(parameters, literals(*self._bundle.texts.values()))
        return self._bundle.warnings

    def stored(self) -> dict[str, Any]:
        bundle = self._bundle
        beside = sorted(
            text for path, text in bundle.texts.items() if path != self.path and not bundle.is_elsewhere(path)
        )
        code = file_digest(self.attribute, bundle.texts[self.path], beside)
        return {"digest": bundle.digest(code), "attribute": self.attribute, **bundle.stored()}

    def contents(self) -> list[bytes]:
        return list(self._bundle.data.values())


@dataclass
class InProgram:
    """The source of a class or a function that the calling program passed in, such as a notebook's.

    It travels as a pickle of the code itself, with the user's modules that it uses.
    """

    code: Any
    _bundle: Bundle = field(default_factory=lambda: Bundle(str(Path.cwd())))
    _pickle: bytes | None = None
    built_in = False

    def load(self) -> Loaded:
        runner = _BundleRunner(self._bundle)
        if not self._bundle.sealed:
            with runner.imports.serving():
                runner.imports.take_imported(fingerprint.imported(fingerprint.parts_of(self.code)))
        return Loaded(self.code, runner.call)

    def private_copy(self, stand_in: StandIn) -> Loaded:
        runner = _BundleRunner(self._bundle, stand_in=stand_in)
        return Loaded(runner.call(copied, self.code, stand_in), runner.call)

    def seal(self, parameters: Iterable[str]) -> list[str]:
        try:
            self._pickle = self._pickled()
        except InputError as error:
            self._bundle.warnings.append(f"the run keeps only its text, and cannot repeat it. {error}")
        self._bundle.check_room(len(self._pickle or b""), "What it uses of your program")
        texts = (str(part) for part in fingerprint.parts_of(self.code) if isinstance(part, str | Path))
        self._bundle.seal(parameters, [*texts, *literals(*self._bundle.texts.values())])
        return self._bundle.warnings

    def stored(self) -> dict[str, Any]:
        parts = fingerprint.parts_of(self.code)
        bundle = self._bundle.stored()
        return bundle | {
            "digest": self._bundle.digest(fingerprint.digest(parts)),
            "files": fingerprint.texts(parts),
            "modules": bundle["files"],
            "objects": fingerprint.objects_digest(parts),
            "pickle": self._pickle and checksum(self._pickle),
            "python": list(sys.version_info[:2]),
        }

    def contents(self) -> list[bytes]:
        data = list(self._bundle.data.values())
        return [*data, self._pickle] if self._pickle else data

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._pickle or self._pickled(), self._bundle)

    def _pickled(self) -> bytes:
        from ray import cloudpickle

        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in fingerprint.modules(self.code) if module.__name__ not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(self.code)
        except Exception as error:
            raise InputError(
                f"The scheme {getattr(self.code, '__name__', self.code)} cannot be sent to another process "
                f"({described(error)}) Put it in a .py file and list that, or use the local runtime."
            ) from error
        finally:
            for module in modules:
                with suppress(ValueError):
                    cloudpickle.unregister_pickle_by_value(module)


def file_digest(attribute: str, own: str, beside: list[str]) -> str:
    return checksum(repr((attribute, own, beside)).encode())


def literals(*texts: str) -> Iterator[str]:
    """Yields the strings that are written out in these Python texts."""
    for text in texts:
        for node in nodes_of(text):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value


def _unpickled(pickled: bytes, bundle: Bundle) -> InProgram:
    return InProgram(pickle.loads(pickled), bundle, pickled)
