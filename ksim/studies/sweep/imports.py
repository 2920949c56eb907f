"""The user's own modules, as opposed to libraries, and those that a statistics function imports as it runs.

Their source is read once and sent to the workers, whatever those have on disk or have imported before.
"""

import dis
import importlib.util
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_LIBRARIES = (Path(sysconfig.get_path("stdlib")).resolve(), Path(__file__).resolve().parents[2])
_IMPORTING = threading.RLock()  # a dask worker may have several threads


def own_places(name: str) -> list[Path]:
    """The file or folders of a module's top-level package, if that is the user's own. Nothing is imported."""
    try:
        spec = None if name == "__main__" else importlib.util.find_spec(name.partition(".")[0])
    except (ValueError, ImportError):  # a module that was made in memory
        return []
    places = (spec.submodule_search_locations or [str(spec.origin)] * spec.has_location) if spec else []
    return [] if any(map(_is_library, places)) else list(map(Path, places))


@cache
def _is_library(place: str) -> bool:
    """Installed anywhere, as on PYTHONPATH, or compiled, so that it cannot be sent."""
    path = Path(place).resolve()
    if {"site-packages", "dist-packages"} & set(path.parts) or any(map(path.is_relative_to, _LIBRARIES)):
        return True
    if not (path.is_dir() or (path.is_file() and path.suffix == ".py")):
        return True
    records = (record.read_text("utf-8") for record in path.parent.glob("*.dist-info/RECORD"))
    listed = any(f"\n{path.name}{mark}" in f"\n{text}" for text in records for mark in "/,")
    return listed or any(file.suffix in (".so", ".pyd") for file in path.rglob("*"))


class Sources(Loader):
    def __init__(self) -> None:
        self.files: dict[str, tuple[Path, bytes]] = {}

    def gather(self, code: CodeType, package: str = "") -> None:
        """Add the user's packages that this code imports, whole, and those that they import."""
        for step in dis.get_instructions(code):
            if isinstance(step.argval, CodeType):
                self.gather(step.argval, package)
            elif step.opname == "IMPORT_NAME":  # it may be relative to the package
                for top in {name.partition(".")[0] for name in (step.argval, package)} - self.files.keys():
                    for place in own_places(top):
                        self._add(top, place)

    def _add(self, name: str, place: Path) -> None:
        file = place / "__init__.py" if place.is_dir() else place
        self.files[name] = file, file.read_bytes() if file.exists() else b""
        with suppress(SyntaxError, ValueError):  # the worker will report it, if it is imported
            self.gather(compile(self.files[name][1], file, "exec"))
        for inner in place.iterdir() if place.is_dir() else ():
            if inner.stem.isidentifier() and (inner.suffix == ".py" or any(inner.rglob("*.py"))):
                self._add(f"{name}.{inner.stem}", inner)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.files:
            return None
        folders = [str(file.parent)] if (file := self.files[name][0]).stem == "__init__" else None
        return importlib.util.spec_from_file_location(
            name, file, loader=self, submodule_search_locations=folders
        )

    def exec_module(self, module: ModuleType) -> None:
        file, text = self.files[module.__name__]
        exec(compile(text, file, "exec"), vars(module))

    @contextmanager
    def importing(self) -> Iterator[None]:
        """Afterwards no module of the user's is left, or a dask worker would use it in the next sweep."""
        with _IMPORTING:
            earlier = {name: sys.modules.pop(name) for name in self.files if name in sys.modules}
            known = set(sys.modules)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                for name in [n for n in set(sys.modules) - known if n in self.files or own_places(n)]:
                    del sys.modules[name]
                sys.modules.update(earlier)
