"""Compiles the CPU's kernels ahead of time, into the installation, for other processors too.

numba and the count of lanes settle on a processor as they load, so each takes a new process.
"""

import os
import pickle
import platform
import subprocess
import sys
from collections.abc import Iterator, Sequence
from tempfile import TemporaryFile

from sirenclient.common.errors import InputError, SirenError
from sirenserve.engine.cpu.compiler import compiled
from sirenserve.engine.cpu.targets import FAMILIES, environment_of, own_family
from sirenserve.engine.kernels.caching import PRECOMPILED


def check_writable() -> None:
    try:
        PRECOMPILED.mkdir(exist_ok=True)
        TemporaryFile(dir=PRECOMPILED).close()
    except OSError as error:
        raise InputError(
            f"{PRECOMPILED}: cannot be written: {error.strerror}. "
            "Run this as the user who installed Sirenserve."
        ) from None


def precompile(dtypes: Sequence[str]) -> Iterator[str]:
    """Yields each kind of processor as it is done. The kernels must have run, to have types."""
    signatures = {dtype: compiled(dtype).dispatcher.signatures[0] for dtype in dtypes}
    targets = {name: environment_of(name) for name in FAMILIES if platform.machine() == "x86_64"}
    if not own_family():
        targets["this processor"] = {}
    for name, environment in targets.items():
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps(signatures),
            env=os.environ | environment | {"NUMBA_CACHE_DIR": str(PRECOMPILED)},
            stderr=subprocess.PIPE,
        )
        if done.returncode:
            raise SirenError(f"Cannot compile for {name}: {done.stderr.decode().strip()}")
        yield name


def _compile_without_running() -> None:
    for dtype, signature in pickle.load(sys.stdin.buffer).items():
        kernel = compiled(dtype)
        kernel.compile(signature)
        if kernel.dispatcher._cache.has_failed:
            sys.exit("The kernel was not stored.")


if __name__ == "__main__":
    _compile_without_running()
