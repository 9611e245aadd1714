"""A stand-in for NVIDIA's driver, which the real cuda-bindings loads. It executes the PTX text that it is given.

It checks contexts, and the bounds and alignment of every access, and it records launches and memory. It says nothing
of machine code, races or speed.
"""

import ctypes
import functools
import subprocess
import tempfile
import threading
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_uint, c_uint64, c_void_p
from pathlib import Path

import numpy as np

from tests.cuda.ptx import as_c

INVALID_VALUE, OUT_OF_MEMORY, NO_DEVICE, INVALID_CONTEXT, INVALID_PTX, UNKNOWN = 1, 2, 100, 201, 218, 999
MULTIPROCESSORS, THREADS_EACH, SLOWER_IN_FLOAT64 = 16, 39, 87  # The numbers of these attributes.

_folder = tempfile.TemporaryDirectory()
_SIGNATURES = {}


def _built(source, *flags):
    handle, path = tempfile.mkstemp(".so", dir=_folder.name)
    command = ["gcc", "-xc", "-", "-w", "-shared", "-fPIC", "-ffp-contract=off", "-fwrapv", *flags, "-o", path, "-lm"]
    subprocess.run(command, input=source.encode(), check=True)
    with open(handle):
        return ctypes.CDLL(path)


@functools.cache
def _grid_of(ptx):
    grid = _built(as_c(ptx), "-O0", "-march=native").grid
    grid.argtypes = c_void_p, c_void_p, c_uint, c_uint, c_uint
    return grid


def _called_with(*types, in_context=True):
    def register(method):
        _SIGNATURES[method.__name__] = types, in_context
        return method

    return register


class Driver:
    def __init__(self, devices=2, multiprocessors=2, capacity=2**32):
        self.devices, self.capacity = devices, capacity
        self.attributes = {MULTIPROCESSORS: multiprocessors, THREADS_EACH: 1536, SLOWER_IN_FLOAT64: 2}
        self.held = {}  # The arrays behind each device's addresses.
        self.lent = {}  # The same for those of other libraries, which any device may use.
        self.launches = []  # The device, blocks and stream of each.
        self.host_threads = set()
        self.allocations = self.peak = self.bytes_read = 0
        self.executes, self.edited, self.first_block = True, lambda ptx: ptx, 0
        self._local = threading.local()

    @property
    def contexts(self):
        return vars(self._local).setdefault("contexts", [])

    def lend(self, address, size):
        self.lent[address] = np.broadcast_to(np.uint8(0), max(size, len(self.lent.get(address, ()))))

    def _memory(self):
        own = {address: x for (device, address), x in list(self.held.items()) if device == self.contexts[-1]}
        return [(address, address + x.size) for address, x in (own | self.lent).items() if x.size]

    def _holds(self, address, size):
        return any(start <= address and address + size <= end for start, end in self._memory())

    @_called_with(c_uint, in_context=False)
    def cuInit(self, flags):
        return 0 if self.devices else NO_DEVICE

    @_called_with(POINTER(c_int), in_context=False)
    def cuDriverGetVersion(self, version):
        version[0] = 13000

    @_called_with(POINTER(c_int), in_context=False)
    def cuDeviceGetCount(self, count):
        count[0] = self.devices

    @_called_with(POINTER(c_int), c_int, in_context=False)
    def cuDeviceGet(self, device, ordinal):
        device[0] = ordinal
        return ordinal >= self.devices

    @_called_with(c_void_p, c_int, c_int, in_context=False)
    def cuDeviceGetName(self, name, size, device):
        ctypes.memmove(name, b"Stand-in\0", 9)

    @_called_with(POINTER(c_int), c_int, c_int, in_context=False)
    def cuDeviceGetAttribute(self, value, attribute, device):
        value[0] = self.attributes[attribute]

    @_called_with(POINTER(c_void_p), c_int, in_context=False)
    def cuDevicePrimaryCtxRetain(self, context, device):
        context[0] = 1 + device

    @_called_with(c_void_p, in_context=False)
    def cuCtxPushCurrent(self, context):
        self.contexts.append(context - 1)

    @_called_with(c_void_p)
    def cuCtxPopCurrent(self, context):
        self.contexts.pop()

    @_called_with(POINTER(c_size_t), POINTER(c_size_t))
    def cuMemGetInfo(self, free, total):
        free[0] = total[0] = 2**32  # Others may take it before we do.

    @_called_with(POINTER(c_uint64), c_size_t)
    def cuMemAlloc(self, address, size):
        if not size or (taken := size + sum(x.size for x in self.held.values())) > self.capacity:
            return OUT_OF_MEMORY if size else INVALID_VALUE
        memory = np.full(size, 255, np.uint8) if self.executes else np.zeros(size, np.uint8)  # As floats, NaN.
        address[0], self.held[self.contexts[-1], memory.ctypes.data] = memory.ctypes.data, memory
        self.allocations, self.peak = self.allocations + 1, max(self.peak, taken)
        return 0

    @_called_with(c_uint64)
    def cuMemFree(self, address):
        return self.held.pop((self.contexts[-1], address), None) is None

    @_called_with(c_uint64, c_void_p, c_size_t)
    def cuMemcpyHtoD(self, target, source, size):
        return not (self._holds(target, size) and ctypes.memmove(target, source, size))

    @_called_with(c_void_p, c_uint64, c_size_t)
    def cuMemcpyDtoH(self, target, source, size):
        self.bytes_read += size
        return not (self._holds(source, size) and ctypes.memmove(target, source, size))

    @_called_with(POINTER(c_void_p), c_char_p)
    def cuModuleLoadData(self, module, image):
        try:
            module[0] = ctypes.cast(_grid_of(self.edited(image.decode())), c_void_p).value
        except ValueError:
            return INVALID_PTX
        return 0

    @_called_with(POINTER(c_void_p), c_void_p, c_char_p)
    def cuModuleGetFunction(self, function, module, name):
        function[0] = module
        return name != b"kernel"

    @_called_with(c_void_p, *[c_uint] * 7, c_void_p, c_void_p, c_void_p)
    def cuLaunchKernel(self, function, blocks, y, z, size, size_y, size_z, shared, stream, parameters, extra):
        if not (0 < blocks < 2**31 and size <= 128) or (y, z, size_y, size_z, shared, extra) != (1, 1, 1, 1, 0, None):
            return INVALID_VALUE
        self.launches.append((self.contexts[-1], blocks, stream))
        self.host_threads.add((self.contexts[-1], threading.get_ident()))
        grid = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_uint, c_uint, c_uint)(function)
        memory = np.array([*self._memory(), (0, 0)], np.uint64)
        return self.executes and grid(parameters, memory.ctypes.data, self.first_block, blocks, size)


class _Installed:
    """The library stays loaded, so it has no devices while no test has set a driver."""

    driver = Driver(devices=0)

    def __init__(self):
        self.functions = {name: self._entry(name, *signature) for name, signature in _SIGNATURES.items()}
        self.library = _built(Path(__file__).with_name("libcuda.c").read_text(), "-Wl,-soname,libcuda.so.1")
        self.functions["cuGetProcAddress"] = self.library.cuGetProcAddress_v2
        self.find = ctypes.CFUNCTYPE(c_void_p, c_char_p)(
            lambda name: ctypes.cast(self.functions.get(name.decode()), c_void_p).value
        )
        c_void_p.in_dll(self.library, "find").value = ctypes.cast(self.find, c_void_p).value

    def _entry(self, name, types, in_context):
        def call(*arguments):
            if in_context and not self.driver.contexts:
                return INVALID_CONTEXT
            try:
                return int(getattr(self.driver, name)(*arguments) or 0)
            except Exception as error:  # It cannot pass through C.
                print(f"The stand-in's {name} failed: {error!r}")
                return UNKNOWN

        return ctypes.CFUNCTYPE(c_int, *types)(call)


installed = functools.cache(_Installed)
