"""The user's modules that a statistics function imports as it runs.

Their source is read once, and both fingerprinted and sent to the workers. So what runs is what was
fingerprinted, whatever a worker has on its disk or has imported before.
"""

import ast
import dis
import importlib.util
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

_INSTALLED = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[2]),
)
_IMPORTING = threading.RLock()  # a dask worker may have several threads


class Source(NamedTuple):
    file: str | None  # None for a folder without __init__.py
    text: bytes
    folders: list[str] | None  # of its submodules, if it is a package

    def meaning(self) -> str:
        """Without comments and line numbers."""
        try:
            return ast.dump(ast.parse(self.text))
        except SyntaxError:  # the worker will report it
            return self.text.hex()


def is_installed(file: str) -> bool:
    return any(map(Path(file).is_relative_to, _INSTALLED))


def gather(code: CodeType, package: str | None, sources: dict[str, Source]) -> None:
    """Add the user's modules that this code imports, and those that they import. None of them is run."""
    for name in _imported(code, package):
        parts = name.split(".")
        for each in (".".join(parts[: depth + 1]) for depth in range(len(parts))):
            if each not in sources and (source := _find(each, sources)):
                sources[each] = source
                with suppress(SyntaxError):
                    inner = compile(source.text, source.file or each, "exec")
                    gather(inner, each if source.folders else each.rpartition(".")[0], sources)


def _imported(code: CodeType, package: str | None) -> Iterator[str]:
    """Full names that may be modules: `from a import b` gives a and a.b."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME" and (package or not level.argval):
            with suppress(ImportError):
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                yield from (name, *(f"{name}.{member}" for member in members.argval or ()))
    for part in code.co_consts:
        if isinstance(part, CodeType):
            yield from _imported(part, package)


def _find(name: str, sources: dict[str, Source]) -> Source | None:
    parent, _, last = name.rpartition(".")
    if parent:  # find_spec would run the parent
        for folder in (sources[parent].folders or ()) if parent in sources else ():
            place = Path(folder, last)
            for file, folders in ((place / "__init__.py", [str(place)]), (place.with_suffix(".py"), None)):
                if file.is_file():
                    return Source(str(file), file.read_bytes(), folders)
            if place.is_dir():
                return Source(None, b"", [str(place)])
        return None
    try:
        spec = None if name == "__main__" else importlib.util.find_spec(name)
    except ValueError:  # a module that was made in memory
        return None
    if spec is None:
        return None
    folders = list(spec.submodule_search_locations or ()) or None
    if spec.origin is None:
        return Source(None, b"", folders) if folders and not any(map(is_installed, folders)) else None
    if not spec.origin.endswith(".py") or is_installed(spec.origin):
        return None
    return Source(spec.origin, Path(spec.origin).read_bytes(), folders)


class _Importer(Loader):
    def __init__(self, sources: dict[str, Source]) -> None:
        self.sources = sources

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (source := self.sources.get(name)) is None:
            return None
        spec = ModuleSpec(name, self, origin=source.file)
        spec.submodule_search_locations, spec.has_location = source.folders, source.file is not None
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        exec(compile(source.text, source.file or module.__name__, "exec"), vars(module))


@contextmanager
def importing_from(sources: dict[str, Source]) -> Iterator[None]:
    """In this block, these modules come from their sources. Afterwards all is as it was."""
    if not sources:
        yield
        return

    def take_out() -> dict[str, ModuleType]:
        names = [name for name in list(sys.modules) if name.partition(".")[0] in sources]
        return {name: sys.modules.pop(name) for name in names}

    with _IMPORTING:
        importer, earlier = _Importer(sources), take_out()
        sys.meta_path.insert(0, importer)
        try:
            yield
        finally:
            sys.meta_path.remove(importer)
            take_out()
            sys.modules.update(earlier)
