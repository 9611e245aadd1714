"""Whether this machine may have a GPU or a TPU, found without importing any library for one."""

import ctypes
import glob
import platform

# Those of NVIDIA, of any card under WSL, of AMD, and of TPUs.
_DEVICE_FILES = ("/dev/nvidia*", "/dev/nvhost*", "/dev/dxg", "/dev/kfd", "/dev/accel*", "/dev/vfio/[0-9]*")


def has_cuda_driver() -> bool:
    try:
        return bool(ctypes.CDLL("nvcuda.dll" if platform.system() == "Windows" else "libcuda.so.1"))
    except OSError:
        return False


def may_have_accelerator() -> bool:
    if platform.system() == "Darwin":
        return platform.machine() == "arm64"
    return any(map(glob.glob, _DEVICE_FILES)) or has_cuda_driver()
