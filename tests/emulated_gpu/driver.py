"""As much of CUDA's driver as numba needs, with launches that run on the emulated machine."""

import ctypes
import inspect
import os
import sys
import threading
import traceback
from contextlib import contextmanager, suppress
from ctypes import CFUNCTYPE, c_char_p, c_int, c_size_t, c_uint, c_void_p
from functools import cache

from cuda.bindings.driver import CUresult

from tests.emulated_gpu import native
from tests.emulated_gpu.machine import Kernel

INVALID_VALUE, OUT_OF_MEMORY, INVALID_IMAGE, INVALID_CONTEXT = 1, 2, 200, 201
ILLEGAL_ADDRESS, LAUNCH_FAILED, NOT_SUPPORTED = 700, 719, 801
CAPABILITY = 9, 0

_NAME = "libcuda.so.1"
_CONTEXT = 0x1000
_MOST_THREADS, _MOST_SHARED_BYTES = 1024, 48 * 1024
_ATTRIBUTES = {1: _MOST_THREADS, 16: 132, 75: CAPABILITY[0], 76: CAPABILITY[1]}
_RELEASES = "cuDevicePrimaryCtxRelease", "cuLibraryUnload", "cuStreamDestroy"


class _Configuration(ctypes.Structure):
    _fields_ = ("grid", c_uint * 3), ("block", c_uint * 3), ("shared", c_uint), ("stream", c_void_p)


class _Contexts(threading.local):
    def __init__(self):
        self.stack = []


class Driver:
    """The methods named as in CUDA take integers and addresses, and may return an error's code."""

    def __init__(self):
        self.ptx = {}  # of each kernel that numba has loaded, by its name
        self.buffers = {}  # the size of each array that a kernel may be passed, by its address
        self.launches = []
        self.streams = set()  # that launches have gone to
        self.runs_kernels = True
        self.problems = []  # exceptions, which cannot pass through the driver's callers
        self._errors, self._kernels, self._functions = {}, [], {}
        self._contexts, self._machine = _Contexts(), threading.Lock()

        source = (native.HERE / "driver.c").read_text()
        self._library = native.library(source, f"-Wl,-soname,{_NAME}")
        self._look_up = CFUNCTYPE(c_void_p, c_char_p)(self._address_of)
        c_void_p.in_dll(self._library, "look_up").value = _address(self._look_up)

    @contextmanager
    def failing(self, function, error):
        """Make a call, such as "cuLaunchKernelEx", return this error."""
        assert hasattr(self, function)
        self._errors[function] = error
        try:
            yield
        finally:
            del self._errors[function]

    @contextmanager
    def recording(self, run=True):
        """Yields the list of launches. Those that are not `run` leave their results unset."""
        self.launches, self.runs_kernels = [], run
        try:
            yield self.launches
        finally:
            self.launches, self.runs_kernels = [], True

    @contextmanager
    def explained(self):
        """Raise what the emulator met, in place of the error code that numba saw."""
        try:
            yield
        finally:
            if self.problems:
                raise self.problems.pop()

    def _address_of(self, name):
        name = name.decode()
        if name in _RELEASES:
            return _address(self._library.succeed)
        if name not in self._functions:
            self._functions[name] = self._callback(name)
        return _address(self._functions[name])

    def _callback(self, name):
        def missing():
            print(f"The emulated driver has no {name}", file=sys.stderr)
            return NOT_SUPPORTED

        def call(*arguments):
            try:
                return self._errors.get(name) or method(*arguments) or 0
            except BaseException as problem:
                traceback.print_exception(problem, limit=0)
                self.problems.append(problem)
                return LAUNCH_FAILED

        method = getattr(self, name, missing)
        return CFUNCTYPE(c_int, *[c_size_t] * len(inspect.signature(method).parameters))(call)

    def cuInit(self):
        pass

    def cuDriverGetVersion(self, version):
        _put(version, c_int(13000))

    def cuGetErrorName(self, error, text):
        _put(text, _name_of(c_int(error).value))

    cuGetErrorString = cuGetErrorName

    def cuDeviceGetCount(self, count):
        _put(count, c_int(1))

    def cuDeviceGet(self, device):
        _put(device, c_int(0))

    def cuDeviceGetName(self, name):
        _put(name, ctypes.create_string_buffer(b"Emulated GPU"))

    def cuDeviceGetUuid(self, uuid):
        _put(uuid, ctypes.create_string_buffer(16))

    def cuDeviceGetAttribute(self, value, attribute):
        _put(value, c_int(_ATTRIBUTES.get(c_int(attribute).value, 0)))

    def cuDevicePrimaryCtxRetain(self, context):
        _put(context, c_void_p(_CONTEXT))

    def cuCtxGetCurrent(self, context):
        _put(context, c_void_p(self._contexts.stack[-1] if self._contexts.stack else 0))

    def cuCtxSetCurrent(self, context):
        self._contexts.stack[-1:] = [context] if context else []

    def cuCtxPushCurrent(self, context):
        self._contexts.stack.append(context)

    def cuCtxPopCurrent(self, context):
        self.cuCtxGetCurrent(context)
        error = self.cuCtxSynchronize()
        self.cuCtxSetCurrent(0)
        return error

    def cuCtxSynchronize(self):
        return 0 if self._contexts.stack else INVALID_CONTEXT

    cuStreamSynchronize = cuCtxSynchronize

    def cuCtxGetDevice(self, device):
        return self.cuCtxSynchronize() or self.cuDeviceGet(device)

    def cuStreamGetCtx(self, stream, context):
        return self.cuCtxSynchronize() or self.cuCtxGetCurrent(context)

    def cuMemGetInfo(self, free, total):
        _put(free, c_size_t(2**36))
        _put(total, c_size_t(2**36))

    def cuLibraryLoadData(self, library, code):
        _put(library, c_void_p(code))
        return 0 if ctypes.string_at(code, 4) == b"\x7fELF" else INVALID_IMAGE

    def cuLibraryGetKernel(self, kernel, library, name):
        self._kernels.append(ctypes.string_at(name).decode())
        _put(kernel, c_void_p(len(self._kernels)))

    def cuKernelGetAttribute(self, value, attribute):
        _put(value, c_int(_MOST_THREADS if c_int(attribute).value == 0 else 0))

    def cuLaunchKernelEx(self, configuration, handle, arguments):
        shape, name = _Configuration.from_address(configuration), self._kernels[handle - 1]
        (blocks, *grid), (threads, *block) = shape.grid, shape.block
        fits = 0 < blocks < 2**31 and 0 < threads <= _MOST_THREADS
        if not fits or grid + block != [1] * 4 or shape.shared > _MOST_SHARED_BYTES:
            return INVALID_VALUE
        if error := self.cuCtxSynchronize():
            return error
        self.streams.add(shape.stream)
        with self._machine:
            addresses = ctypes.cast(arguments, ctypes.POINTER(c_void_p))
            kernel, blocks = _kernel(name, self.ptx[name]), blocks * self.runs_kernels
            self.launches.append(kernel.run(blocks, threads, shape.shared, addresses, self.buffers))
        return 0


_kernel = cache(Kernel)


@cache
def _name_of(error):
    return c_char_p(CUresult(error).name.encode())


def _address(function):
    return ctypes.cast(function, c_void_p).value


def _put(address, value):
    if address:
        ctypes.memmove(address, ctypes.byref(value), ctypes.sizeof(value))


@cache
def installed():
    """The driver of this process from now on. Call it before anything loads a real one."""
    with suppress(OSError):
        ctypes.CDLL(_NAME, os.RTLD_NOLOAD)
        raise RuntimeError("NVIDIA's driver is loaded already, so the emulated one cannot be")
    driver = Driver()

    from numba.cuda.codegen import CUDACodeLibrary
    from numba.cuda.cudadrv.driver import driver as numbas

    def load(library, load=CUDACodeLibrary.get_cufunc):
        """The driver is sent machine code, so the PTX that it came from is taken here."""
        if not library._cufunc_cache:
            ptx = library.get_lto_ptx() if library._lto else library.get_asm_str()
            driver.ptx[library._entry_name] = ptx.rstrip("\0")
        return load(library)

    CUDACodeLibrary.get_cufunc = load
    numbas.__init__()  # it may have looked for a driver already
    return driver
