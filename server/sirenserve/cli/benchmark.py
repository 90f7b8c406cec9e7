"""`sirenserve benchmark`: check and time this machine's backends, for a report."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Argument, Exit, Option, echo

from sirenclient.common.errors import InputError
from sirenclient.common.files import atomic_path

DISAGREED, FAILED = 1, 3  # exit codes; 2 is for bad input

_say = partial(echo, err=True)


def benchmark(
    catalog: Annotated[
        Path | None, Argument(help="A catalogue file. By default, a mock of dark sirens.")
    ] = None,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="Where to write the report.")
    ] = Path("benchmark.md"),
    seconds: Annotated[float, Option(help="About how long to time each backend for.")] = 15,
    dtype: Annotated[str, Option(metavar="NAME", help="float32 or float64.")] = "float32",
    threads: Annotated[int | None, Option(help="CPU threads. By default, one per core.")] = None,
) -> None:
    """Check each backend against the reference, time it, and write a report for an issue.

    The exit code is 1 if a backend gave wrong numbers, and 3 if one failed in another way.
    """
    if not 0 < seconds < float("inf"):
        raise InputError(f"--seconds must be a number above 0, not {seconds:g}.")
    if catalog and output.resolve() == catalog.resolve():
        raise InputError(f"{output}: is the catalogue file. Give the report a name of its own.")
    from sirenserve.benchmark import checks, machine, report, trials
    from sirenserve.engine import Engine
    from sirenserve.engine.worker import Hardware

    Hardware(dtype=dtype, threads=threads)  # refuses bad values before any work
    with atomic_path(output) as unfinished, TemporaryDirectory() as folder:
        path = catalog or _mock_catalog(Path(folder))
        _say("Working out the reference backend's values")
        with Engine(path, "reference", "float64", threads) as reference:
            header, cases = reference.header, checks.cases_of(reference)

        results = []
        for backend in ("cpu", "cuda"):
            _say(f"Trying the {backend} backend (the first time, this compiles its kernels)")
            stages = partial(
                trials.try_backend, backend, path, cases, seconds, dtype=dtype, threads=threads
            )
            results.append(trials.apart(backend, stages))

        facts = machine.describe_machine() | {
            "Catalogue": f"{'' if catalog else 'the mock: '}{report.describe_catalog(header)}",
            "Settings": f"{dtype}, CPU threads: {threads or 'one for each core'}",
        }
        text = report.report(facts, results, partial(machine.anonymous, catalog=path))
        _say("")
        echo(text)
        unfinished.write_text(text, encoding="utf-8")
    _say(f"The report is in {output}.")
    if any(trial.disagrees for trial in results):
        raise Exit(DISAGREED)
    if any(trial.failure for trial in results):
        raise Exit(FAILED)


def _mock_catalog(folder: Path) -> Path:
    from sirenserve import catalog, simulate

    settings = simulate.MockSettings(
        events=100, samples=8000, injections=400_000, galaxies=50_000, spin="Gaussian"
    )
    _say(f"Simulating {settings.events} dark sirens and their injections")
    mock, path = simulate.simulate(folder / "inputs", settings), folder / "mock.h5"
    choices = catalog.PrepareSettings(snr=settings.snr, min_pixels=10)
    catalog.prepare(mock.events, mock.injections, path, los=mock.los, settings=choices)
    return path
