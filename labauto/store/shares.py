"""Tells network shares from local disks, because SQLite's write-ahead log is unsafe on them."""

from pathlib import Path

_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "afp", "9p", "fuse", "vboxsf", "webdav", "ceph")


def is_on_share(path: Path) -> bool:
    import psutil

    path = path.resolve()
    if path.drive.startswith("\\\\"):
        return True
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    if not mounts:
        return False
    mount = max(mounts, key=lambda each: len(each.mountpoint))
    return mount.fstype.lower().startswith(_NETWORK_FILE_SYSTEMS) or "remote" in mount.opts
