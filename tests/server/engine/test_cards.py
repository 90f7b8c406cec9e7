"""What is said of a GPU that cannot be used. A script on the PATH answers for the driver."""

import os

import pytest
import torch

from sirenserve.engine import BackendError, Engine, worker
from sirenserve.engine.cuda import availability
from sirenserve.engine.cuda.availability import why_unavailable
from sirenserve.engine.cuda.cards import present_card

V100, H100 = "Tesla V100, 580.65.06, 7.0", "NVIDIA H100, 580.65.06, 9.0"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Gives the machine cards, each as "name, driver, compute capability", and a torch for CPUs."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.version, "cuda", None)

    def fit(*cards, first="true"):
        lines = "".join(f"echo '{at}, GPU-{at}f, {card}'\n" for at, card in enumerate(cards))
        (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\n{first}\n{lines}")
        (tmp_path / "nvidia-smi").chmod(0o755)

    return fit


@pytest.mark.parametrize(
    ("card", "words"),
    [
        (H100, "H100 (compute capability 9.0, driver 580.65.06) needs the cuda extra"),
        (V100, "V100 (compute capability 7.0, driver 580.65.06) needs the cuda12 extra"),
        ("NVIDIA A100, 535.104.05, 8.0", "535.104.05) needs the cuda12 extra: run pip install"),
        ("NVIDIA A100, 515.65.01, 8.0", "needs a newer driver: 525 at least"),
        ("Tesla P100, 580.65.06, 6.0", "is too old: the least compute capability is 7.0"),
    ],
)
def test_the_card_its_driver_and_the_remedy_are_named(machine, card, words):
    machine(card)
    assert words in why_unavailable()


def test_a_driver_too_old_to_tell_the_capability(machine):
    machine("Tesla T4, 470.82", first='case "$1" in *compute_cap*) exit 2; esac')
    assert "Tesla T4 (driver 470.82) needs a newer driver" in why_unavailable()


@pytest.mark.parametrize(
    ("visible", "name"), [("1,0", "Tesla V100"), ("GPU-1", "Tesla V100"), ("", None), ("-1", None)]
)
def test_only_a_card_that_the_process_was_left_counts(machine, monkeypatch, visible, name):
    machine(H100, V100)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    assert getattr(present_card(), "name", None) == name


@pytest.mark.parametrize(
    ("found", "capability", "bindings", "words"),
    [
        (False, None, None, "torch finds no GPU for CUDA 13.0"),
        (True, (7, 0), "13.0.3", "build for CUDA 13.0 has no code for this GPU"),
        (True, (9, 0), "12.9.4", "built for CUDA 13.0, but cuda-bindings is 12.9.4"),
    ],
)
def test_a_torch_that_does_not_fit(machine, monkeypatch, found, capability, bindings, words):
    machine(V100)
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: found)
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda: capability)
    monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: ["sm_75", "sm_90a", "compute_120"])
    monkeypatch.setattr(availability, "find_spec", lambda name: name)
    monkeypatch.setattr(availability, "version", lambda _: bindings)
    assert words in why_unavailable()
    assert "Tesla V100" in why_unavailable()


def test_auto_warns_only_of_a_gpu_that_is_there(machine, mixed, caplog, monkeypatch):
    monkeypatch.setattr(worker, "check_against_reference", lambda *_: None)  # saves seconds
    machine(first="echo No devices were found; exit 6")
    Engine(mixed["spectral"]).close()
    assert caplog.text == ""
    machine(V100)
    Engine(mixed["spectral"]).close()
    assert "This machine has a GPU, but the CPU will compute: torch" in caplog.text
    with pytest.raises(BackendError, match=r"Tesla V100 .*'\.\[cuda12\]'"):
        Engine(mixed["spectral"], "cuda")
