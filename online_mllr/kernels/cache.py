"""Machine code on disk. Numba's own cache watches only a kernel's file, and trusts whatever it finds."""

import pickle
import re
import sys
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *(?:from|import) (online_mllr[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)


@cache
def _read(file: Path) -> tuple[bytes, set[Path]]:
    """A module's digest, and the modules of the package that it imports."""
    text, names = file.read_text("utf-8"), set()
    for module, members in _IMPORT.findall(text):
        names |= {module, *(f"{module}.{member}" for member in re.findall(r"\w+", members))}
    files = (_ROOT / f"{name.replace('.', '/')}.py" for name in names)
    return sha256(text.encode()).digest(), set(filter(Path.is_file, files))


@cache
def source_stamp(file: Path) -> bytes:
    """Changes with the module, with any that it imports however indirectly, and with the compiler."""
    files = [file]
    for reached in files:
        files += sorted(_read(reached)[1].difference(files))
    return b"".join(_read(reached)[0] for reached in files) + str(numba.__version__).encode()


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """A file for each signature, sealed by a digest of its code and sources. A broken seal means compiling again."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._stamp = source_stamp(Path(function.__code__.co_filename))

    def _file(self, signature: Any, codegen: Any) -> Path:
        kind = repr((signature, codegen.magic_tuple(), sys.version_info[:2], numba.config.BOUNDSCHECK))
        name = f"{self._py_func.__module__}.{self._py_func.__name__}-{sha256(kind.encode()).hexdigest()[:16]}"
        return Path(self.cache_path, f"{name}.nbc")

    def _load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError):
            sealed = self._file(signature, context.codegen()).read_bytes()
            if sealed[:32] == sha256(self._stamp + sealed[32:]).digest():
                return self._impl.rebuild(context, pickle.loads(sealed[32:]))
        return None

    def _save_overload(self, signature: Any, compiled: Any) -> None:
        if self._impl.check_cachable(compiled):
            code = serialize.dumps(self._impl.reduce(compiled))
            with suppress(OSError):  # a write that is cut short, or shared with another, breaks the seal
                self._file(signature, compiled.codegen).write_bytes(
                    sha256(self._stamp + code).digest() + code
                )
