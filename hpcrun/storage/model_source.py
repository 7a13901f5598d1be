"""Finds the source of a user's own model, and imports it from that text wherever a task runs.

A worker never reads the user's files, so it needs no copy of them and runs exactly what the task's key stands for.
"""

import ast
import os
import site
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, resolve_name, spec_from_loader
from pathlib import Path
from typing import Any, NamedTuple

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.storage.digest import digest

_LONE_FILE = "hpcrun_own_model"  # its module name, so that a file called normal.py or pymc.py hides no library


class Module(NamedTuple):
    name: str
    path: str
    text: bytes


@dataclass(frozen=True)
class ModelSource:
    modules: tuple[Module, ...]  # the model's own module, then those of the user's that it imports
    function: str
    reference: str  # names the model from any folder
    key: str  # of the config, by which messages name it

    @property
    def digest(self) -> str:
        """Changes with the code, and not with where it lies."""
        first, *imported = self.modules
        return digest(self.function, first.text, [(module.name, module.text) for module in imported])

    @contextmanager
    def imported(self) -> Iterator[Callable[..., Any]]:
        """Gives the function. Whatever goes wrong in the block becomes an InputError that names the user's line."""
        importer = _TextImporter(self.modules)
        hidden = importer.unload()
        sys.meta_path.insert(0, importer)
        try:
            module = import_module(self.modules[0].name)
            if not callable(getattr(module, self.function, None)):
                own = [name for name, item in vars(module).items() if _is_defined_in(item, module.__name__)]
                raise InputError(unknown("function", self.function, own))
            yield getattr(module, self.function)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.key}: {self._described(error)}") from error
        finally:
            sys.meta_path.remove(importer)
            importer.unload()
            sys.modules.update(hidden)

    def _described(self, error: BaseException) -> str:
        paths = [module.path for module in self.modules]
        lines = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
        cause = str(error).strip().partition("\nApply node that caused")[0]  # PyTensor appends pages on its graph
        if isinstance(error, SyntaxError) and error.filename in paths:
            lines, cause = [(str(error.filename), error.lineno)], error.msg
        places = [paths[0], *(f"{path}, line {line}" for path, line in lines if path in paths)]
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return f"{places[-1]}: {kind}{' '.join(cause.split())[:500]}"


def _is_defined_in(item: object, module: str) -> bool:
    return callable(item) and getattr(item, "__module__", None) == module


class _TextImporter(SourceLoader):
    def __init__(self, modules: Sequence[Module]) -> None:
        self.paths = {module.name: module.path for module in modules}
        self.texts = {module.path: module.text for module in modules}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return spec_from_loader(name, self) if name in self.paths else None

    def get_filename(self, fullname: str | None = None) -> str:
        return self.paths[str(fullname)]

    def get_data(self, path: str) -> bytes:
        return self.texts[path] if path in self.texts else Path(path).read_bytes()

    def unload(self) -> dict[str, Any]:
        """A process runs many tasks, whose models may share a name."""
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in self.paths}


def names_own_model(model: str) -> bool:
    return ":" in model or model.endswith(".py")


def read_model(
    reference: str, config_folders: Sequence[Path] = (), key: str = "sampler.model", function: str = "build"
) -> ModelSource:
    """Reads `file.py`, `file.py:function` or `package.module:function`, and runs none of it.

    `key` is the config's. A file is looked for in that key's group, in the config folders, and then here.
    """
    target = reference
    if not reference.endswith(".py"):
        target, _, function = reference.rpartition(":")
    group = key.partition(".")[0]
    folders = [*(folder.absolute() / part for folder in config_folders for part in (group, "")), Path.cwd()]
    try:
        if target.endswith(".py"):
            root, first = _find_file(Path(os.path.expanduser(target)), folders)
        else:
            root, first = _find_module(target, folders)
        # An installed module keeps its name, and so does one whose package cannot be told from its path.
        by_path = target.endswith(".py") or (root in folders and _import_root(Path(first.path)) == root)
        return ModelSource(_with_imports(first, root), function, f"{first.path if by_path else target}:{function}", key)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    except OSError as error:
        raise InputError(f"{key}: {error.filename}: cannot be read ({error.strerror})") from None


def _find_file(file: Path, folders: Sequence[Path]) -> tuple[Path, Module]:
    """The module, and the folder from which its imports start."""
    path = next((Path(os.path.abspath(folder / file)) for folder in folders if (folder / file).is_file()), None)
    if path is None:
        where = "" if file.is_absolute() else f" in {' or '.join(map(str, folders))}"
        raise InputError(f"{file}: no such file{where}")
    root = _import_root(path)
    parts = path.relative_to(root).with_suffix("").parts
    name = _LONE_FILE if len(parts) == 1 else ".".join(parts).removesuffix(".__init__")
    return root, Module(name, str(path), path.read_bytes())


def _import_root(path: Path) -> Path:
    return next(folder for folder in path.parents if not (folder / "__init__.py").is_file())


def _find_module(name: str, folders: Sequence[Path]) -> tuple[Path, Module]:
    if all(part.isidentifier() for part in name.split(".")):
        for root in [*folders, *_installed_roots(name.partition(".")[0])]:
            module = _module_in(root, name)
            if module and os.path.isfile(module.path):
                return root, module
    where = " or ".join(map(str, folders))
    raise InputError(f"no Python module {name!r} is installed, or lies in {where}")


def _installed_roots(top_name: str) -> list[Path]:
    with suppress(ValueError):
        if spec := find_spec(top_name):
            return [Path(path).parent for path in spec.submodule_search_locations or [spec.origin or ""]]
    return []


def _module_in(root: Path, name: str) -> Module | None:
    stem = root.joinpath(*name.split("."))
    for path in (stem / "__init__.py", stem.with_suffix(".py")):
        if path.is_file():
            return Module(name, str(path), path.read_bytes())
    # A folder without __init__.py is a package too.
    return Module(name, str(stem / "__init__.py"), b"") if stem.is_dir() else None


def _with_imports(first: Module, root: Path) -> tuple[Module, ...]:
    """Follows `import` statements within the model's package and, unless that is installed, to what lies beside it."""
    package = first.name.partition(".")[0]
    is_installed = str(root) in (*site.getsitepackages(), site.getusersitepackages())

    def is_users(top_name: str) -> bool:
        if top_name == package or is_installed or top_name in (*sys.stdlib_module_names, "hpcrun"):
            return top_name == package
        roots = _installed_roots(top_name)
        return not roots or root in roots

    found, waiting = {first.name: first}, [first]
    while waiting:
        for name in sorted(_imported_names(waiting.pop())):
            if name not in found and is_users(name.partition(".")[0]) and (module := _module_in(root, name)):
                found[name] = module
                waiting.append(module)
    return tuple(found.values())


def _imported_names(module: Module) -> set[str]:
    """Every name that may be a module which this one needs, the packages above each included."""
    names = [module.name]
    package = module.name if module.path.endswith("__init__.py") else module.name.rpartition(".")[0]
    with suppress(SyntaxError, ValueError, ImportError):  # importing the module reports these, with their line
        for node in ast.walk(ast.parse(module.text)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                names += [f"{base}.{alias.name}".removesuffix(".*") for alias in node.names]
    return {name.rsplit(".", cut)[0] for name in names for cut in range(name.count(".") + 1)}
