"""Sirenserve against its peers, on the same data and one core each.

    python -m benchmarks.compare [--work DIR] [--o3 FOLDER] [--only gwtc4 spectral o5 posteriors]

It builds the workloads and the peers' environments on first use. Sirenserve is timed through its
gRPC client, which shares the core. It exits with 1 if a target is missed.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch

from benchmarks import common, scaling
from benchmarks.common import BATCH, MULTI_PEAK, WARM_UP, on_cores, rows_of, served
from benchmarks.peers import REQUIREMENTS, environment, run_peer
from benchmarks.samplers import SAMPLES, default_priors
from benchmarks.stages import Stopwatch
from sirenclient.cli.sample import quieten_libraries
from sirenclient.sampling import SamplerSettings, sample
from sirenserve import catalog
from sirenserve.engine import Engine

ONE_PEAK = "BBH-powerlaw-gaussian"
# Warm-up and timed points. gwcosmo takes minutes for each on `o5`.
PEER_POINTS = {"gwcosmo": (2, 8), "chimera": (WARM_UP, 100), "gwpopulation": (WARM_UP, 100)}
DARK_TARGET = 650 if common.instruction_set() == "AVX-512" else 450
# Options that systematics studies vary, and how many times the default's time each may take.
OPTIONS = [
    *(("bandwidth", rule, 3) for rule in ("silverman", "biweight")),
    *(("bandwidth_scale", scale, 3) for scale in (0.1, 0.3, 3)),
    ("kde_points", 256, 5),
]
missed = []


def row(name, ours, theirs, ratio, at_least=0.0, at_most=np.inf):
    met = at_least <= ratio <= at_most
    missed.extend([name] * (not met))
    target = f"≥ {at_least:g}" if at_least else f"≤ {at_most:g}"
    cells = name, ours, theirs, f"{ratio:.3g}", target, "met" if met else "MISSED"
    print(f"| {' | '.join(cells)} |", flush=True)


def span(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"


def faster(name, ours, theirs, at_least):
    row(name, span(ours), span(theirs), theirs / ours, at_least)


def slower(name, ours, other, at_most):
    row(name, span(ours), span(other), ours / other, at_most=at_most)


def memory(name, ours, other, at_most):
    row(name, f"{ours / 1e9:.2f} GB", f"{other / 1e9:.2f} GB", ours / other, at_most=at_most)


def against(peer, server, work, name, counts=None, spectral=False, mass="MultiPeak"):
    """Our time, taken before and after the peer's, and the peer's. Both must see the same ln L."""
    likelihood, columns = server.likelihood(mass)
    warm_up, timed = counts or PEER_POINTS[peer]
    points = [rows_of(columns, index) for index in range(warm_up + timed)]
    before = server.seconds(mass=mass)
    theirs = run_peer(peer, work, work / name, points, warm_up, spectral)
    ours = likelihood(points)
    difference = np.ptp(ours - theirs.log_likelihood)
    print(f"ln L spans {np.ptp(ours):.3g}; {peer}'s differs by {difference:.2g}", file=sys.stderr)
    assert difference < 0.25 * np.ptp(ours), f"{peer} is not computing the same likelihood"
    return (before + server.seconds(mass=mass)) / 2, theirs


def accuracy(name, server, path, points, tolerance):
    likelihood, columns = server.likelihood()
    columns = rows_of(columns, slice(points))
    found = likelihood.evaluate(columns, per_event=True)
    with Engine(path, "reference", "float64") as engine:
        analysis = engine.analysis(*MULTI_PEAK)
        exact = engine.evaluate(analysis, analysis.points(columns))
    events = np.abs(np.transpose(list(found.per_event.values())) - exact.per_event).max()
    total = np.abs(found.log_likelihood - exact.log_likelihood).max()
    row(f"`{name}`, largest error of an event", "", "", events, at_most=1e-3)
    row(f"`{name}`, largest error of ln L", "", "", total, at_most=tolerance)


def in_turns(name, server, at_most, **changes):
    """Against the default, which takes turns with it, so that both meet the same drift."""
    rounds = [[server.seconds(**changes), server.seconds()] for _ in range(3)]
    slower(name, *np.median(rounds, axis=0), at_most)


def starts(path):
    """The seconds to ready with no compiled kernels, and then with them."""
    seconds = []
    with TemporaryDirectory() as cache:
        for _ in range(2):
            with served(path, env={"NUMBA_CACHE_DIR": cache}) as server:
                seconds.append(server.start_seconds)
    return seconds


def gwtc4(args):
    folder, path = common.workload("gwtc4", args.work), args.work / "gwtc4.h5"
    preparing = min(common.prepare(folder, path) for _ in range(3))
    with on_cores(len(common.CORES)):
        in_parallel = min(common.prepare(folder, path) for _ in range(3))
    first, later = np.min([starts(path) for _ in range(3)], axis=0)
    with served(path) as server:
        seconds, gwcosmo = against("gwcosmo", server, args.work, "gwtc4")
        faster("`gwtc4`, batches of 64, against gwcosmo", seconds, gwcosmo.seconds, DARK_TARGET)
        in_turns("`gwtc4`, single points against batches", server, 1 / 0.7, batch=1)
        for key, value, most in OPTIONS:
            in_turns(f"`gwtc4`, `{key}={value}` against the default", server, most, **{key: value})
        in_turns("`gwtc4`, FullPop-4.0 against MultiPeak", server, 1.3, mass="FullPop-4.0")
        slower("`gwtc4`, first start against a later one", first, later, 2.5)
        faster("`gwtc4`, start to ready, against its set-up", later, gwcosmo.setup_seconds, 5)
        faster("`gwtc4`, `prepare`, against its set-up", preparing, gwcosmo.setup_seconds, 5)
        faster("the same, with `prepare` on every core", in_parallel, gwcosmo.setup_seconds, 5)
        accuracy("gwtc4", server, path, 4, 0.02)


def spectral(args):
    with served(common.catalogue("gwtc4", args.work, dark=False)) as server:
        for peer in REQUIREMENTS:
            mass = ONE_PEAK if peer == "chimera" else "MultiPeak"
            seconds, theirs = against(peer, server, args.work, "gwtc4", spectral=True, mass=mass)
            faster(f"`gwtc4`, spectral, against {peer}", seconds, theirs.seconds, 100)


def o5(args):
    path, tenth = common.catalogue("o5", args.work), scaling.part_of_o5(200, args.work)
    with served(path) as server:
        seconds, gwcosmo = against("gwcosmo", server, args.work, "o5", counts=(1, 2))
        faster("`o5`, batches of 64, against gwcosmo", seconds, gwcosmo.seconds, DARK_TARGET)
        memory("`o5`, peak memory, against gwcosmo", server.peak_bytes, gwcosmo.peak_bytes, 0.25)
        with served(tenth) as small:
            rounds = [[each.seconds() for each in (server, small)] for _ in range(3)]
            slower("`o5` against a tenth of it, time", *np.median(rounds, axis=0), 11)
            memory("`o5` against a tenth of it, memory", server.peak_bytes, small.peak_bytes, 11)
        accuracy("o5", server, path, 1, 0.1)


def posteriors(args):
    """The guided sampler on the default priors, as `sirenclient sample` runs it."""
    quieten_libraries()
    torch.set_num_threads(1)
    print("\n| time to a posterior | points | server | sampler | in all | converged |")
    print("|---|---|---|---|---|---|")
    for name, dark in (("`gwtc4`", True), ("`gwtc4`, spectral", False)):
        path = common.catalogue("gwtc4", args.work, dark)
        with served(path) as server, TemporaryDirectory() as folder:
            likelihood, start = server.likelihood()[0], time.perf_counter()
            settings = SamplerSettings("guided", seed=1, samples=SAMPLES)
            result = sample(likelihood, default_priors(likelihood), folder, settings, plots=False)
            record, seconds = result.meta_data["sirenserve"], time.perf_counter() - start
        waited, converged = record["usage"]["seconds"], record["convergence"]["converged"]
        minutes = " | ".join(f"{part / 60:.1f} min" for part in (waited, seconds - waited, seconds))
        points = record["usage"]["points"]
        print(f"| {name} | {points:,} | {minutes} | {'yes' if converged else 'no'} |", flush=True)


def o3(folder):
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "o3.h5")
        catalog.prepare(folder / "events.json", folder / "injections.h5", path)
        watch = Stopwatch(path)
        with served(path) as server:
            rounds = [[server.seconds(BATCH), watch.kernels()] for _ in range(30)]
    slower("O3, batches of 64, against the kernels alone", *np.median(rounds, axis=0), 1.5)


def main():
    parts = {part.__name__: part for part in (gwtc4, spectral, o5, posteriors)}
    parser = common.arguments(__doc__)
    parser.add_argument("--o3", type=Path, help="a folder with events.json and injections.h5")
    parser.add_argument("--only", nargs="*", choices=parts, default=list(parts))
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    needed = ["gwcosmo"] if {"gwtc4", "o5"} & set(args.only) else []
    for peer in REQUIREMENTS if "spectral" in args.only else needed:
        environment(peer, args.work)
    print(f"{common.hardware()}\n\n| | Sirenserve | the other | ratio | target | |")
    print("|---|---|---|---|---|---|", flush=True)
    with on_cores(1):
        if args.o3:
            o3(args.o3)
        for name in args.only:
            parts[name](args)
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
