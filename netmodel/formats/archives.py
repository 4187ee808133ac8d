"""The files in a folder, a zip or a tar archive. Nothing is unpacked to disk."""

import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from netmodel import limits
from netmodel.errors import InputError
from netmodel.formats.compression import check_size, read_within, unpack

_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    UnicodeError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


@dataclass(frozen=True)
class Member:
    archive: str
    name: str
    size: int
    open: Callable[[], Any]

    @property
    def place(self) -> str:
        return f"{self.archive}/{self.name}"

    @property
    def hidden(self) -> bool:
        return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(self.name).parts)

    def read(self, limit: int = limits.MAX_FILE_BYTES) -> bytes:
        check_size(self.place, self.size, limit)
        with _undamaged(self.archive), self.open() as file:
            return unpack(self.place, read_within(self.place, file, limit), limit)


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\3\4", b"PK\5\6"))


def is_tar(data: bytes) -> bool:
    return data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]


def natural_order(name: str) -> str:
    """A key by which 9.xml comes before 10.xml."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def members(name: str, source: Path | bytes) -> Iterator[Member]:
    """Each can be read until the next is asked for."""
    with _undamaged(name):
        if isinstance(source, Path) and source.is_dir():
            for path in filter(Path.is_file, source.rglob("*")):
                yield Member(name, path.relative_to(source).as_posix(), path.stat().st_size, partial(path.open, "rb"))
            return
        with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as file:
            yield from _packed(name, file)


def _packed(name: str, file: IO[bytes]) -> Iterator[Member]:
    zipped = is_zip(file.read(4)) or (name.lower().endswith(".zip") and zipfile.is_zipfile(file))
    file.seek(0)
    if zipped:
        with zipfile.ZipFile(file) as archive:
            for entry in archive.infolist():
                if not entry.is_dir():
                    yield Member(name, entry.filename, entry.file_size, partial(archive.open, entry))
    else:
        with tarfile.open(fileobj=file) as tar:
            for item in tar:
                if item.isfile():
                    yield Member(name, item.name, item.size, partial(tar.extractfile, item))


@contextmanager
def _undamaged(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = str(getattr(error, "strerror", None) or error).partition(":\n")[0]
        raise InputError(f"cannot be read: {cause}.", name) from None
