"""Results that are kept from run to run, but never used after what they came from has changed."""

from functools import cache
from hashlib import file_digest, sha256
from pathlib import Path

import online_mllr
from online_mllr.formats.files import write_bytes

PACKAGE = Path(online_mllr.__file__).parent
_CODE = (PACKAGE, PACKAGE.parent / "conf", Path(__file__).parent)


def kept(work, *sources):
    """A folder in `work` that belongs to today's code and these `sources`: paths, by content, and plain values."""
    parts = [*map(_code, _CODE), *(_content(each) if isinstance(each, Path) else each for each in sources)]
    folder = work / sha256(repr(parts).encode()).hexdigest()[:12]
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def write_lines(path, lines):
    """The file appears only when it is whole."""
    write_bytes(path, "".join(f"{line}\n" for line in lines).encode())


def _content(path):
    if path.is_dir():
        return [(each.name, _content(each)) for each in sorted(path.iterdir()) if each.name != "__pycache__"]
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return file_digest(file, "sha256").digest()


_code = cache(_content)
