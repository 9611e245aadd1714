"""Whether this machine may have a GPU or a TPU, found without importing any library for one."""

import glob
import os
import platform

# Those of NVIDIA, of any card under WSL, of AMD, and of TPUs.
_DEVICE_FILES = ("/dev/nvidia*", "/dev/nvhost*", "/dev/dxg", "/dev/kfd", "/dev/accel*", "/dev/vfio/[0-9]*")


def may_have_accelerator() -> bool:
    if platform.system() == "Darwin":
        return platform.machine() == "arm64"
    if platform.system() == "Windows":
        return os.path.exists(os.path.join(os.environ.get("SYSTEMROOT", ""), "System32", "nvcuda.dll"))
    return any(map(glob.glob, _DEVICE_FILES))
