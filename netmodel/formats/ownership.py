"""Under sudo, what we make belongs to the user who called it."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path


def sudo_user() -> tuple[int, int] | None:
    """The IDs of the user and group that called sudo, if this process runs under it."""
    user = os.environ.get("SUDO_UID", "")
    group = os.environ.get("SUDO_GID", "")
    if sys.platform == "win32" or os.geteuid() != 0 or not user.isdecimal() or int(user) == 0:
        return None
    return int(user), int(group) if group.isdecimal() else -1


def hand_over(made: Path | str, *, inside: int | None = None) -> None:
    """Give the user a file or folder that we made, with all that is in it. `inside` is an open parent folder.

    Links are neither followed nor changed. Nor is a file with a second name, which may be somebody else's.
    """
    if not (user := sudo_user()):
        return
    # Some file systems have no owners, and the file is written all the same.
    with suppress(OSError):
        descriptor = os.open(made, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=inside)
        try:
            found = os.fstat(descriptor)
            is_folder = stat.S_ISDIR(found.st_mode)
            for name in os.listdir(descriptor) if is_folder else ():  # noqa: PTH208
                hand_over(name, inside=descriptor)
            if found.st_uid == 0 and (is_folder or found.st_nlink == 1):
                os.fchown(descriptor, *user)
        finally:
            os.close(descriptor)


def claim_folder(folder: Path) -> bool:
    """Make a folder in one that exists. Of all who try at once, one gets True."""
    try:
        folder.mkdir()
    except FileExistsError:
        return False
    hand_over(folder)
    return True


def make_folders(folder: Path) -> list[Path]:
    """Make a folder and its missing parents. Returns those that were made, outermost first."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    return [path for path in reversed(missing) if claim_folder(path)]
