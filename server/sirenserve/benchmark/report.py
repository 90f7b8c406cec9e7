"""The report, in Markdown."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from sirenserve.benchmark import checks
from sirenserve.benchmark.trials import BATCH_SIZES, Trial
from sirenserve.catalog import Header

_LONGEST_MESSAGE = 3000  # characters: a compiler's can run to pages


def describe_catalog(header: Header) -> str:
    """By its sizes alone: its events' names may be embargoed."""
    events, kind = header.events, "spectral" if header.line_of_sight is None else "dark"
    return (
        f"{len(events):,} events as {kind} sirens, {sum(e.pixels for e in events):,} pixels, "
        f"{sum(e.rows for e in events):,} rows, {header.found_injections:,} found injections"
    )


def report(facts: Mapping[str, str], trials: Sequence[Trial], clean: Callable[[str], str]) -> str:
    """`clean` takes what is private out of a message."""
    parts = [
        "## Sirenserve benchmark",
        "\n".join(f"- **{name}:** {value}" for name, value in facts.items()),
        _table(["backend", "result", "start", "resident data"], map(_summary, trials)),
        *(note for trial in trials for note in _notes(trial, clean)),
        *_errors(trials),
        *_times(trials),
    ]
    return "\n\n".join(parts) + "\n"


def _summary(trial: Trial) -> list[str]:
    if trial.start_seconds is None:
        return [trial.backend, _verdict(trial), "", ""]
    start, size = f"{trial.start_seconds:.1f} s", f"{trial.resident_bytes / 1e6:,.0f} MB"
    return [trial.backend, _verdict(trial), start, size]


def _verdict(trial: Trial) -> str:
    if trial.unavailable:
        return "unavailable"
    if trial.disagrees:
        return "**DISAGREES** with the reference"
    if trial.failure:
        return "**FAILED**"
    if all(check.event_error is None for check in trial.checks):
        return "not checked: these models give no event any weight"
    return "agrees with the reference"


def _notes(trial: Trial, clean: Callable[[str], str]) -> Iterator[str]:
    messages = [("is unavailable", trial.unavailable), ("failed", trial.failure)]
    for what, message in messages + [("warned", warning) for warning in trial.warnings]:
        if message:
            text = clean(message)[:_LONGEST_MESSAGE].replace("```", "'''")
            yield f"`{trial.backend}` {what}:\n\n```text\n{text}\n```"


def _errors(trials: Sequence[Trial]) -> Iterator[str]:
    rows = [
        [
            trial.backend,
            check.case,
            *(
                "all −inf" if e is None else f"{e:.1e}"
                for e in (check.event_error, check.total_error)
            ),
            "; ".join(check.faults) or "passed",
        ]
        for trial in trials
        for check in trial.checks
    ]
    if rows:
        yield "### Greatest errors"
        yield (
            f"Against the reference backend in float64, at {checks.POINTS} points, with up to "
            f"{checks.MOST_EVENTS} events and all injections. An event may be off by "
            f"{checks.EVENT_TOLERANCE:g} ({checks.LOOSE_TOLERANCE:g} with {checks.FEW_SAMPLES} "
            f"effective samples or fewer), and ln L by {checks.TOTAL_TOLERANCE:g}."
        )
        yield _table(["backend", "models", "an event", "ln L", "check"], rows)


def _times(trials: Sequence[Trial]) -> Iterator[str]:
    if timed := [trial for trial in trials if trial.seconds]:
        sizes = BATCH_SIZES[: max(len(trial.seconds) for trial in timed)]
        rows = (
            [t.backend, t.timed_case, *(_milliseconds(t.seconds.get(size)) for size in sizes)]
            for t in timed
        )
        yield "### Milliseconds for a point, by batch size"
        yield "Medians, with all events and no server. Sizes beyond the time limit are left out."
        yield _table(["backend", "models", *map(str, sizes)], rows)


def _milliseconds(seconds: float | None) -> str:
    return "" if seconds is None else f"{float(f'{1e3 * seconds:.3g}'):g}"


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    """With even columns, to be read in a terminal too."""
    lines = [header, *rows]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
