"""What NVIDIA's assembler makes of PTX."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from cuda.pathfinder import find_nvidia_binary_utility


class Resources(NamedTuple):
    registers: int  # of each thread
    local_bytes: int  # spills and stack, which lie in slow memory


def assemble(ptx):
    """For the architecture that the PTX names."""
    target = re.search(r"^\.target (sm_\w+)", ptx, re.M)[1]
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "kernel.ptx").write_text(ptx)
        command = [find_nvidia_binary_utility("ptxas"), "-v", f"-arch={target}", "kernel.ptx"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return Resources(
        int(re.search(r"Used (\d+) registers", done.stderr)[1]),
        sum(map(int, re.findall(r"(\d+) bytes (?:spill|stack)", done.stderr))),
    )
