"""The board's `sitecustomize`, which hides three things about qemu."""

import builtins
import os
import sys

# A Raspberry Pi has a 64-bit kernel even under a 32-bit system. qemu names the system's machine, and ignores `linux32`.
_system = os.uname_result((*os.uname()[:4], os.environ["BOARD_MACHINE"]))
os.uname = lambda: _system

# pip chooses wheels by the header of Python's program, in whose place there is a script.
if _program := os.environ.get("BOARD_PYTHON"):
    _open = builtins.open
    builtins.open = lambda file, *rest, **named: _open(_program if file == sys.executable else file, *rest, **named)


# qemu looks in the board's folder for a file that is opened, but on 32 bits not for one that is only asked about.
def _stat(path, *, _real=os.stat, **named):
    is_matplotlibs = str(path).startswith(("/usr/share/matplotlib", "/etc/matplotlibrc"))
    return _real(f"{sys.base_prefix}/..{path}" if is_matplotlibs else path, **named)


os.stat = _stat
