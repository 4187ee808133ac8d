"""The modules that a user's scheme imports from beside it, kept apart from those of every other folder."""

import ast
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.machinery import ModuleSpec
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType

from scenarios.version import PACKAGES, ROOT

# sys.modules is one for all threads.
_TURN = threading.RLock()


@dataclass(frozen=True)
class Neighbours:
    """`sources` are (path within `folder`, content), and serve as an import finder that needs no files.

    `shadowed` are the modules there that cannot be imported, because one of our packages has their name.
    """

    folder: Path
    sources: tuple[tuple[str, bytes], ...]
    shadowed: tuple[str, ...]

    @classmethod
    def of(cls, module: str, folder: Path, *, within_package: bool = False) -> "Neighbours":
        """`module` and all that its import statements reach in `folder`, those inside functions too."""
        sources = {}
        shadowed = set()
        waiting = list(_with_parents(module))
        seen = set()
        if (path := _path_of(module, folder)) and _top(module) in PACKAGES:
            # A scheme's own module runs under a private name, so it may be called anything.
            sources[path] = (folder / path).read_bytes()
            waiting = list(_imports(path, sources[path]))
        while waiting:
            name = waiting.pop()
            if name in seen or (within_package and _top(name) != _top(module)):
                continue
            seen.add(name)
            if not (path := _path_of(name, folder)):
                continue
            if _top(name) not in PACKAGES:
                sources[path] = (folder / path).read_bytes()
                waiting += _imports(path, sources[path])
            elif folder != ROOT and name != module:
                shadowed.add(_top(name))
        return cls(folder, tuple(sorted(sources.items())), tuple(sorted(shadowed)))

    @contextmanager
    def importable(self) -> Iterator[None]:
        """Inside, imports find this folder's modules. Outside, nobody does."""
        with _TURN:
            own = {top for top in self._tops() if top not in PACKAGES and not self._is_settled(top)}
            others = _take_out(own)
            before = set(sys.modules)
            sys.modules.update(_loaded(self))
            sys.path.insert(0, str(self.folder))
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                own |= {name for name in sys.modules.keys() - before if "." not in name and self._holds(name)}
                _loaded(self).update(_take_out(own))
                sys.modules.update(others)
                sys.meta_path.remove(self)
                with suppress(ValueError):  # The user's code may have tidied the path.
                    sys.path.remove(str(self.folder))

    def find_spec(self, name: str, _path: Sequence[str] | None, _target: ModuleType | None = None) -> ModuleSpec | None:
        stem = name.replace(".", "/")
        sources = dict(self.sources)
        path = next((path for path in _candidates(name) if path in sources), None)
        is_package = path != f"{stem}.py" and any(other.startswith(f"{stem}/") for other in sources)
        if _top(name) in PACKAGES or not (path or is_package):
            return None
        spec = ModuleSpec(name, self, origin=path and str(self.folder / path))  # type: ignore[arg-type]
        spec.has_location = bool(path)
        spec.submodule_search_locations = [str(self.folder / stem)] if is_package else None
        return spec

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if file := getattr(module, "__file__", None):
            source = dict(self.sources)[Path(file).relative_to(self.folder).as_posix()]
            exec(compile(source, file, "exec"), vars(module))

    def _tops(self) -> set[str]:
        return {path.partition("/")[0].removesuffix(".py") for path, _ in self.sources}

    def _is_settled(self, top: str) -> bool:
        """The calling program has imported this very module, or Python's own of that name."""
        return top in sys.modules and (top in sys.stdlib_module_names or self._holds(top))

    def _holds(self, top: str) -> bool:
        spec = getattr(sys.modules[top], "__spec__", None)
        places = [spec.origin, *(spec.submodule_search_locations or ())] if isinstance(spec, ModuleSpec) else []
        return top not in PACKAGES and any(place and Path(place).parent == self.folder for place in places)


@cache
def _loaded(_neighbours: Neighbours) -> dict[str, ModuleType]:
    """Each module runs once, and keeps its state from call to call."""
    return {}


def _take_out(tops: set[str]) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if _top(name) in tops} if tops else {}


def _top(name: str) -> str:
    return name.partition(".")[0]


def _with_parents(name: str) -> Iterator[str]:
    while name:
        yield name
        name = name.rpartition(".")[0]


def _candidates(name: str) -> tuple[str, str]:
    stem = name.replace(".", "/")
    return f"{stem}/__init__.py", f"{stem}.py"


def _path_of(name: str, folder: Path) -> str | None:
    return next((path for path in _candidates(name) if (folder / path).is_file()), None)


@lru_cache(maxsize=256)
def _imports(path: str, source: bytes) -> tuple[str, ...]:
    """Every name that may be a module. Faulty code is left for its import to report."""
    package = path.rpartition("/")[0].replace("/", ".")
    names = []
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    base = resolve_name("." * node.level + (node.module or ""), package)
                    names += [f"{base}.{alias.name}" for alias in node.names]
    return tuple({parent for name in names for parent in _with_parents(name)})
