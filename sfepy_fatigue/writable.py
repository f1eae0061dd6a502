"""Folders for SfePy and Numba, whose imports fail where the home folder is read-only."""

import os
import stat
import sys
import tempfile
from pathlib import Path


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _private_folder() -> str:
    """The same for each of a user's runs, if nobody else can have put compiled code into it."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"sfepy-fatigue-{os.getuid()}")
        if not os.path.lexists(folder):
            folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_mode & 0o170077 == stat.S_IFDIR and status.st_uid == os.getuid():
            return str(folder)
    return tempfile.mkdtemp(prefix="sfepy-fatigue-")


def find_places_to_write() -> None:
    home, real = Path(os.path.expanduser("~")), os.environ.get("HOME")
    own = [Path(name) for name in [os.environ.get("NUMBA_CACHE_DIR")] if name]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache", "numba")
    if not any(map(_can_write, [*own, Path(__file__).with_name("__pycache__"), cache])):
        os.environ["NUMBA_CACHE_DIR"] = _private_folder()
        if "numba" in sys.modules:
            sys.modules["numba"].core.config.reload_config()
    if not (os.path.isdir(home / ".sfepy") or _can_write(home / ".sfepy")):
        os.environ["HOME"] = _private_folder()
        try:
            import sfepy  # noqa: F401
        finally:
            del os.environ["HOME"]
            os.environ.update({} if real is None else {"HOME": real})
