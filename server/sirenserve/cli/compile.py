"""`sirenserve compile`: the CPU's kernels, ready for every user of an installation or an image."""

from pathlib import Path
from tempfile import TemporaryDirectory

from typer import echo

_DTYPES = "float32", "float64"


def compile() -> None:
    """Compile the CPU kernels into this installation, so that no first start has to.

    On x86-64 they then serve every processor with AVX2 or AVX-512, and elsewhere this one.
    """
    from sirenserve import catalog, simulate
    from sirenserve.engine import Engine
    from sirenserve.engine.cpu.precompile import PRECOMPILED, check_writable, precompile

    check_writable()
    echo("Trying the kernels on a small mock catalogue")
    with TemporaryDirectory() as folder:
        settings = simulate.MockSettings(events=2, samples=500, injections=2000)
        mock, path = simulate.simulate(Path(folder), settings), Path(folder, "mock.h5")
        choices = catalog.PrepareSettings(snr=settings.snr)
        catalog.prepare(mock.events, mock.injections, path, settings=choices, workers=1)
        for dtype in _DTYPES:
            Engine(path, backend="cpu", dtype=dtype).close()
    for processor in precompile(_DTYPES):
        echo(f"Compiled for {processor}, into {PRECOMPILED}")
