"""Whether a folder is on a network drive, where SQLite's write-ahead log is not safe."""

import re
import sys
from pathlib import Path, PurePath
from urllib.parse import quote

_NETWORK_TYPES = re.compile(r"nfs|cifs|smb|9p|afs|ceph|lustre|drvfs|fuse\.(sshfs|glusterfs|rclone)")
_MOUNTS = Path("/proc/self/mounts")
_DRIVE_REMOTE = 4


def is_on_a_network(folder: Path) -> bool:
    """Known on Windows and Linux. Elsewhere the answer is no."""
    folder = folder.resolve()
    if sys.platform == "win32":
        import ctypes

        kind = ctypes.windll.kernel32.GetDriveTypeW(folder.anchor)
        return folder.drive.startswith("\\\\") or kind == _DRIVE_REMOTE
    else:  # noqa: RET505
        types = {}
        for line in _MOUNTS.read_text(errors="replace").splitlines() if _MOUNTS.exists() else ():
            _, point, held, *_ = line.split()
            types[Path(re.sub(r"\\(\d{3})", lambda code: chr(int(code[1], 8)), point))] = held
        nearest = next((types[path] for path in (folder, *folder.parents) if path in types), "")
        return bool(_NETWORK_TYPES.match(nearest))


def sqlite_uri(path: PurePath) -> str:
    """Of an absolute path. SQLite refuses `file://server/share`, but takes `file:////server/share`."""
    posix = path.as_posix()
    rooted = posix if posix.startswith("/") else f"/{posix}"
    return f"file://{quote(rooted, safe='/:', errors='surrogateescape')}"
