"""The extras admit only versions that work together, and these checks run on such a set."""

import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[4] / "pyproject.toml").read_text("utf-8"))


def bounds(extra):
    required = map(Requirement, PROJECT["project"]["optional-dependencies"][extra])
    return {each.name: each.specifier for each in required if each.name != "sirenserve"}


@pytest.mark.parametrize("extra", ["cuda", "cuda12"])
def test_versions_that_break_numba_cuda_are_shut_out(extra):
    assert "2.5.0" not in bounds(extra)["numpy"]
    assert "1.3.0" not in bounds(extra)["cuda-core"]
    assert [name for name, allowed in bounds(extra).items() if "999" in allowed] == []


def test_what_is_installed_is_what_an_extra_gives():
    extra = "cuda12" if version("cuda-bindings").startswith("12.") else "cuda"
    found = {name: version(name) for name in bounds(extra)}
    assert {name: at for name, at in found.items() if at not in bounds(extra)[name]} == {}
