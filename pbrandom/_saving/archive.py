"""A checksummed .npz of plain arrays, written atomically and read without trust."""

import contextlib
import errno
import hashlib
import io
import json
import math
import os
import secrets
import stat
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

FORMAT = "pbrandom sampler"
VERSION = 3
# A file may have any size. Nothing in it is compressed, so it takes memory in proportion to that.
_MOST_HEADER = 2**26  # bytes; JSON is parsed before the checksum is known, and swells as it is
_MOST_PARTS = 80  # an array may have 64 axes
_DIGEST = 64  # hexadecimal digits, which end the file as its zip comment
_DTYPES = ("<f8", "<f4", "<u2", "<u4", "<i4", "|u1")

Arrays = dict[str, NDArray[Any]]


def pack(header: dict[str, Any], arrays: Arrays) -> bytes:
    text = json.dumps({"format": FORMAT, "version": VERSION} | header).encode()
    if len(text) >= _MOST_HEADER:
        raise ValueError(f"its axes' names take {len(text):,} bytes to store. Shorten them")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.comment = bytes(_DIGEST)
        for name, array in ({"header": np.frombuffer(text, np.uint8)} | arrays).items():
            info = zipfile.ZipInfo(f"{name}.npy")
            info.file_size = array.nbytes  # from which zipfile decides on 64-bit sizes
            with archive.open(info, "w") as member:
                np.save(member, np.asarray(array, array.dtype.newbyteorder("<"), order="C"))
    content = buffer.getbuffer()
    content[-_DIGEST:] = hashlib.sha256(content[:-_DIGEST]).hexdigest().encode()
    return bytes(content)


def write(path: str | os.PathLike[str], content: bytes) -> None:
    """Whatever goes wrong, the file is wholly the old one or wholly the new."""
    name = os.fspath(path)
    try:
        _replace(os.path.realpath(os.fsdecode(name)), content, _file_to_replace(name))
    except OSError as error:
        # The user knows nothing of the draft, nor of where a link leads.
        raise OSError(error.errno, error.strerror, name) from None


def check_is_file(name: str) -> os.stat_result:
    """A pipe or a device cannot be replaced or searched, and to open one may wait for ever."""
    status = os.stat(name)
    if stat.S_ISDIR(status.st_mode):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), name)
    if not stat.S_ISREG(status.st_mode):
        cause = "A Sampler needs a regular file, not a pipe or a device (pickle can stream one)"
        raise OSError(errno.EINVAL, cause, name)
    return status


def _file_to_replace(name: str) -> os.stat_result | None:
    """A rename asks leave only of the folder, so the file's own leave is asked here."""
    try:
        status = check_is_file(name)
    except FileNotFoundError:
        if os.fsdecode(os.path.basename(name)) in ("", os.curdir, os.pardir):
            raise
        return None
    # The mode is looked at too, since the system lets root write anything.
    if not status.st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
        raise OSError(errno.EACCES, "The file is read-only; make it writable, or save elsewhere")
    os.close(os.open(name, os.O_WRONLY))
    return status


def _replace(target: str, content: bytes, old: os.stat_result | None) -> None:
    draft = os.path.join(os.path.dirname(target), f".{secrets.token_hex(8)}.pbrandom")
    try:
        with open(draft, "xb") as file:
            if old:
                os.chmod(draft, stat.S_IMODE(old.st_mode))
                with contextlib.suppress(OSError, AttributeError):  # not ours to give; Windows
                    os.chown(draft, old.st_uid, old.st_gid)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except PermissionError as error:
        cause = f"{error.strerror} in the folder, where a new file is made and then renamed"
        raise OSError(error.errno, cause) from None
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


class RefusedError(ValueError):
    """Says what is wrong with a file, as in "it is cut short"."""


@contextlib.contextmanager
def refusals(name: str) -> Iterator[None]:
    """Whatever goes wrong in reading a file's parts is the file's fault."""
    try:
        yield
    except RefusedError as error:
        raise ValueError(f"cannot load {name}: {error}") from None
    except (MemoryError, OSError):
        raise
    except Exception as error:
        raise ValueError(
            f"cannot load {name}: it was altered, and is malformed ({error})"
        ) from None


def unpack(file: IO[bytes]) -> tuple[dict[str, Any], Arrays]:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    start = file.read(40)
    if not (b"PK\3\4".startswith(start[:4]) and b"header.npy".startswith(start[30:])):
        raise RefusedError("it is not a pbrandom sampler")
    # The end record of a zip is 22 bytes and then its comment, which only ours have.
    file.seek(max(size - _DIGEST - 22, 0))
    end = file.read()
    if size < 2 * _DIGEST or not (end.startswith(b"PK\5\6") or end[-22:].startswith(b"PK\5\6")):
        raise RefusedError("it is cut short, or damaged at its end")
    try:
        with zipfile.ZipFile(file) as archive:
            header, parts = _header(archive, size), archive.infolist()
            claimed = sum(part.file_size for part in parts)
            _check_digest(file, size)
            if claimed > size or len(parts) > _MOST_PARTS:
                raise RefusedError("it is damaged: its parts claim more than it has")
            return header, {name[:-4]: _array(archive, name, size) for name in archive.namelist()}
    except (RefusedError, MemoryError):
        raise
    except Exception as error:  # zipfile and NumPy report damage by a dozen kinds of exception
        raise RefusedError(f"it is damaged or altered ({type(error).__name__}: {error})") from None


def _header(archive: zipfile.ZipFile, size: int) -> dict[str, Any]:
    text = _array(archive, "header.npy", min(size, 2 * _MOST_HEADER)).tobytes()
    header = json.loads(text) if text.startswith(b"{") else None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise RefusedError("it is not a pbrandom sampler")
    if header["version"] > VERSION:
        raise RefusedError(
            f"it has the newer format version {header['version']}, and this pbrandom reads up to "
            f"{VERSION}. Upgrade pbrandom"
        )
    return header


def _check_digest(file: IO[bytes], size: int) -> None:
    digest, left = hashlib.sha256(), size - _DIGEST
    file.seek(0)
    while left > 0 and (piece := file.read(min(left, 2**20))):
        digest.update(piece)
        left -= len(piece)
    if digest.hexdigest().encode() != file.read():
        raise RefusedError("it was altered or damaged after it was saved: its checksum is wrong")


def _array(archive: zipfile.ZipFile, name: str, limit: int) -> NDArray[Any]:
    info = archive.getinfo(name)
    if info.compress_type != zipfile.ZIP_STORED or info.file_size > limit:
        raise RefusedError(f"it was altered: {name} is compressed, or larger than it can be")
    with archive.open(info) as member:
        np.lib.format.read_magic(member)
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(member)
        if fortran or dtype.str not in _DTYPES:
            raise RefusedError(f"it was altered: {name} is not an array of plain numbers")
        if math.prod(shape) * dtype.itemsize > limit:
            raise RefusedError(f"it was altered: {name} claims a size past the limit of the file")
        return np.frombuffer(member.read(), dtype).reshape(shape).astype(dtype.newbyteorder("="))
