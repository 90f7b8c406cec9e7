"""Builds the emulator's C."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
_FLAGS = "-O2", "-ftree-vectorize", "-march=native", "-fno-math-errno", "-fno-strict-aliasing"
_EXACT = "-fwrapv", "-ffp-contract=off"


def library(source, *flags):
    """Compile and load C source, whose symbols later libraries can use."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "library.so"
        command = ["cc", "-shared", "-fPIC", *_FLAGS, *_EXACT, *flags, "-I", HERE, "-o", output]
        subprocess.run([*command, "-x", "c", "-", "-lm"], input=source, text=True, check=True)
        return ctypes.CDLL(str(output), ctypes.RTLD_GLOBAL)
