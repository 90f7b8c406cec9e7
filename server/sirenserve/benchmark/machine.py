"""What a report says of this machine, and what it must not say."""

import getpass
import platform
import re
import sys
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from tempfile import gettempdir

import torch
from llvmlite import binding

from sirenserve.engine.contract.threads import usable_cores
from sirenserve.engine.cuda.cards import present_card

_PACKAGES = ("sirenserve", "numpy", "torch", "numba", "llvmlite")
_CUDA_PACKAGES = ("numba-cuda", "cuda-bindings", "cuda-core")
_FOLDER = r"""[^\s/'"]+(?: [^\s/'"~:,]+){0,2}/"""  # its name may hold a space or two
_PATH = re.compile(rf"""(?<![\w/.>\])])(?:~|\.\.?)?/(?!/)(?:{_FOLDER})*(?=[^\s/'"])""")


def describe_machine() -> dict[str, str]:
    cuda = f"{torch.version.cuda or 'not'} in torch"
    system = platform.system(), platform.release().partition("-")[0], platform.machine()
    return {
        "Processor": f"{_processor()} ({binding.get_host_cpu_name()})",
        "Usable cores": str(usable_cores()),
        "GPU": str(present_card() or "none found by nvidia-smi"),
        "System": " ".join(system),
        "Versions": ", ".join([f"Python {platform.python_version()}", *_versions(_PACKAGES)]),
        "CUDA": ", ".join([cuda, *_versions(_CUDA_PACKAGES)]),
    }


def anonymous(message: str, catalog: Path) -> str:
    """Without the catalogue's name, any folder, or the user's or the host's name."""
    for name in (catalog.resolve(), catalog, catalog.name):
        message = _replace_word(message, str(name), "the catalogue")
    folders = [sys.prefix, gettempdir(), str(catalog.resolve().parent)]
    with suppress(OSError, RuntimeError):
        folders += [str(Path.home()), str(Path.cwd())]
    for folder in sorted(set(folders) - {"/"}, key=len, reverse=True):  # these may hold spaces
        message = _replace_word(message, folder, "/folder")
    message = _PATH.sub("…/", message)
    names = [(host := platform.node(), "<host>"), (host.partition(".")[0], "<host>")]
    with suppress(KeyError, OSError):  # a container's user may have no name
        names.append((getpass.getuser(), "<user>"))
    for word, blank in names:
        message = _replace_word(message, word, blank)
    return message


def _replace_word(message: str, word: str, blank: str) -> str:
    return re.sub(rf"(?<![^\W_]){re.escape(word)}(?![^\W_])", blank, message) if word else message


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.M):
            return found[1]
    return platform.processor() or platform.machine()


def _versions(packages: tuple[str, ...]) -> list[str]:
    found = []
    for package in packages:
        with suppress(PackageNotFoundError):
            found.append(f"{package} {version(package)}")
    return found
