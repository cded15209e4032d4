"""Recognises the places in which SQLite's log is not safe: network drives, and folders that a program synchronises."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

MOUNTS = Path("/proc/self/mounts")
NETWORK_SYSTEMS = {"nfs", "nfs4", "cifs", "smb3", "smbfs", "afs", "ceph", "9p", "vboxsf", "davfs", "lustre"}
NETWORK_SYSTEMS |= {"fuse.sshfs", "fuse.rclone", "fuse.glusterfs", "fuse.gvfsd-fuse", "fuse.s3fs"}
REMOTE_DRIVE = 4  # what GetDriveTypeW gives for one
SYNCHRONISED_NAME = re.compile(
    r"(onedrive|dropbox|google ?drive|my drive|icloud ?drive|nextcloud|owncloud|box sync|seafile|synologydrive)"
    r"( - .+| \(.+\)|-.+)?",
    re.IGNORECASE,
)
MARKERS = {".dropbox.cache": "Dropbox", ".stfolder": "Syncthing", ".nextcloudsync.log": "Nextcloud"}


def unfit_place(folder: Path) -> str | None:
    """Where a folder is, such as "on a network drive", if that is no place for a recording."""
    folder = folder.resolve()
    if _is_on_the_network(folder):
        return "on a network drive"
    if program := _synchroniser(folder):
        return f"synchronised by {program}"
    return None


def _is_on_the_network(folder: Path) -> bool:
    if sys.platform == "win32":
        import ctypes

        return bool(ctypes.windll.kernel32.GetDriveTypeW(folder.anchor) == REMOTE_DRIVE)
    systems = {}
    with suppress(OSError):
        for line in MOUNTS.read_text("utf-8", "replace").splitlines():
            _, point, system, *_ = line.split()
            systems[Path(point.replace("\\040", " "))] = system
    nearest = next((place for place in (folder, *folder.parents) if place in systems), None)
    return nearest is not None and systems[nearest] in NETWORK_SYSTEMS


def _synchroniser(folder: Path) -> str | None:
    for variable in ("OneDrive", "OneDriveCommercial", "OneDriveConsumer"):
        if (root := os.environ.get(variable)) and folder.is_relative_to(root):
            return "OneDrive"
    for place in (folder, *folder.parents):
        if match := SYNCHRONISED_NAME.fullmatch(place.name):
            return match[1]
        for marker, program in MARKERS.items():
            with suppress(OSError):
                if (place / marker).exists():
                    return program
    return None
