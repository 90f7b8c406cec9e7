PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint docs check-cuda protos

demo: .venv/has-server
	$(BIN)/sirenserve demo -o demo

# With a GPU, the tests run on the cuda backend too.
test: .venv/has-dev $(if $(shell command -v nvidia-smi),.venv/has-cuda)
	$(BIN)/pytest --numprocesses 2 --dist loadfile --ignore tests/server/engine/cuda

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/has-docs
	$(BIN)/mkdocs build

# Each process compiles the kernels in one precision.
check-cuda: .venv/has-check-cuda
	$(BIN)/pytest --numprocesses 2 --dist loadgroup tests/server/engine/cuda

protos: .venv/has-dev
	$(BIN)/python protos/generate.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[$*]'
	touch $@
