"""Keeps compiled kernels on disk. That only saves time, so no fault of a file may stop a start.

numba's own cache numbers its files through an index, so unlike machines that start at once can be
handed each other's code. It also ignores a folder that it cannot write. Here a kernel is one file,
named for all that its code depends on.
"""

import hashlib
import logging
import pickle
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import CompileResultCacheImpl
from numba.core.registry import CPUDispatcher
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from sirenclient.common.files import atomic_path

logger = logging.getLogger(__name__)

PRECOMPILED = Path(__file__).with_name("precompiled")  # only `sirenserve compile` writes here
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def folders() -> list[Path]:
    """A new kernel goes into the first that can be written."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR)]
    return [Path(__file__).with_name("__pycache__"), Path(user_cache_dir("sirenserve", False))]


class KernelCache:
    """Takes the place of a dispatcher's cache. The function's name must stand for its source.

    `stand_ins` are the other processors, each a name and its features, whose code runs here too.
    """

    def __init__(self, dispatcher: Any, stand_ins: Sequence[tuple[str, str]] = ()) -> None:
        self._name, self._stand_ins = dispatcher.py_func.__qualname__, stand_ins
        self._context, self.has_failed = dispatcher.targetctx, False
        self._versions = [sys.implementation.cache_tag, numba.__version__, llvmlite.__version__]
        if isinstance(dispatcher, CPUDispatcher):
            serialiser = CompileResultCacheImpl
        else:
            import numba_cuda
            from numba.cuda.dispatcher import CUDACacheImpl

            serialiser = CUDACacheImpl
            self._versions.append(numba_cuda.__version__)
        self._serialiser = object.__new__(serialiser)  # its constructor demands a writable folder

    @property
    def cache_path(self) -> str:
        """For a dispatcher's `stats`."""
        return str(folders()[0])

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        own = context.codegen().magic_tuple()  # for a CPU: the system, its name and its features
        for target in (own, *((own[0], *other) for other in self._stand_ins)):
            name = self._file_name(signature, target)
            for folder in (*folders(), PRECOMPILED):
                try:
                    return self._serialiser.rebuild(context, _read(folder / name))
                except (FileNotFoundError, NotADirectoryError, PermissionError):
                    pass
                except Exception as error:  # unpickling raises errors of many kinds
                    _warn("read", folder, error)
        logger.info("Compiling the kernels for this machine, which a first start has to do")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        name = self._file_name(signature, self._context.codegen().magic_tuple())
        for folder in folders():
            try:
                return _write(folder / name, self._serialiser.reduce(compiled))
            except Exception as error:
                failure = folder, error
        self.has_failed = True
        return _warn("write", *failure)

    def _file_name(self, signature: Any, target: tuple[Any, ...]) -> str:
        settings = int(numba.config.OPT), numba.config.BOUNDSCHECK
        key = repr((signature, target, self._versions, settings))
        return f"{self._name}_{hashlib.sha256(key.encode()).hexdigest()[:24]}.kernel"


def _write(path: Path, payload: Any) -> None:
    content = dumps(payload)
    with atomic_path(path) as temporary:
        temporary.write_bytes(_checksum(path, content) + content)


def _read(path: Path) -> Any:
    stored = path.read_bytes()
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != _checksum(path, content):
        raise ValueError(f"{path.name} is damaged")
    return pickle.loads(content)


def _checksum(path: Path, content: bytes) -> bytes:
    """Damaged machine code would load, and then crash or give wrong numbers."""
    return hashlib.sha256(path.name.encode() + content).digest()


def _warn(verb: str, folder: Path, error: Exception) -> None:
    logger.warning(
        "Cannot %s the cache of kernels in %s (%s), and going on without it. "
        "NUMBA_CACHE_DIR can name another folder",
        verb,
        folder,
        error,
    )
