"""`sirenserve benchmark`, and what it reports when a backend goes wrong."""

import getpass
import platform
import signal
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from sirenclient.common.errors import InputError
from sirenserve.benchmark.checks import cases_of, check
from sirenserve.benchmark.machine import anonymous
from sirenserve.benchmark.report import report
from sirenserve.benchmark.trials import Trial, apart, try_backend
from sirenserve.cli import build_app
from sirenserve.engine import Engine
from sirenserve.engine.cuda.availability import why_unavailable
from tests.catalogs import event_list, make_catalog


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    folder, entries = tmp_path_factory.mktemp("embargoed"), event_list(["bbh_0000", "bbh_0005"])
    return make_catalog(folder, entries, spectral=True, injections=slice(5000), max_samples=300)


def benchmark(*words):
    words = map(str, ["benchmark", *words])
    return CliRunner().invoke(build_app(["benchmark"]), words, catch_exceptions=False)


def test_the_report_is_printed_and_written(catalog, tmp_path):
    result = benchmark(catalog.path, "-o", tmp_path / "report.md", "--seconds", 0.1, "--threads", 1)
    text = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert result.exit_code == 0
    assert text in result.stdout
    assert "2 events as spectral sirens" in text
    assert "| cpu     | agrees with the reference" in text
    assert ("`cuda` is unavailable" in text) == bool(why_unavailable())
    assert float(text.partition("by batch size")[2].split("| cpu")[1].split("|")[2]) > 0
    assert "embargoed" not in text
    assert "bbh_" not in text


def test_bad_input_leaves_no_report(catalog, tmp_path):
    for words, message in [
        (["--seconds", 0], "--seconds must be"),
        (["--dtype", "half"], "float32, float64"),
        ([tmp_path / "absent.h5"], "absent.h5"),
        ([catalog.path, "-o", catalog.path], "a name of its own"),
    ]:
        with pytest.raises(InputError, match=message):
            benchmark("-o", tmp_path / "report.md", *words)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("error", [0.006, -np.inf])
def test_a_wrong_number_is_a_disagreement(catalog, error):
    with Engine(catalog, "reference", "float64") as engine:
        case = cases_of(engine)[0]
        assert check(engine, case).faults == ()
        expected = replace(case.expected, per_event=case.expected.per_event + np.array([0, error]))
        found = check(engine, replace(case, expected=expected))
    assert found.event_error == pytest.approx(abs(error))
    assert "DISAGREES" in report({}, [Trial("cpu", checks=[found])], str)


def test_a_failure_is_quoted_without_the_path(tmp_path):
    path = tmp_path / "secret folder" / "embargoed.h5"
    *_, trial = try_backend("cpu", path, [], seconds=1)
    assert str(path) in trial.failure
    text = report({}, [trial], partial(anonymous, catalog=path))
    assert "FAILED" in text
    assert "the catalogue: " in text
    assert "secret" not in text
    assert "embargoed" not in text


def test_a_crash_ends_only_the_backends_own_process():
    trial = apart("cuda", partial(signal.raise_signal, signal.SIGKILL))
    assert "ended abruptly (Killed" in trial.failure
    assert not trial.disagrees


def test_names_and_folders_are_taken_out_of_a_message():
    user, host = getpass.getuser(), platform.node()
    message = f"'/scratch/our lab/lib/libnvvm.so' and ~/x/y.py fail for {user}@{host}: 1/2, I/O"
    assert anonymous(message, Path("o4.h5")) == (
        "'…/libnvvm.so' and …/y.py fail for <user>@<host>: 1/2, I/O"
    )
    assert anonymous("See https://pytorch.org/docs", Path("o4.h5")).endswith("pytorch.org/docs")
