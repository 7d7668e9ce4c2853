"""Writing a file so that no earlier one is harmed."""

import os
import shutil
import stat
import uuid
from pathlib import Path

from bayrel._errors import ModelError


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    """Write a temporary file, which takes the place of `path` once it is whole and on the disk."""
    final = Path(path).expanduser().resolve()
    if not final.parent.is_dir() or final.is_dir():
        raise ModelError(f"{path} cannot be written. Give a file's name in a folder that exists.")
    if final.exists() and _is_protected(final):
        raise ModelError(f"{path} is write-protected, and is left as it is. Give another name, or make it writable.")
    temporary = final.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if final.exists():
            shutil.copymode(final, temporary)
        os.replace(temporary, final)
    except OSError as error:
        raise OSError(error.errno, f"{error.strerror}, so nothing was written", str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def _is_protected(file: Path) -> bool:
    """A rename ignores the file's own permissions. The mode is read too, as root has access to everything."""
    writable_by_anyone = file.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
    return not writable_by_anyone or not os.access(file, os.W_OK)
