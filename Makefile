# Each target makes the environment that it needs. Only Python 3.11 or later and make are assumed.
PYTHON ?= python3

DATA ?= ../shared/data

.PHONY: demo test test-lowest lint docs notebooks weights clean

demo: .venv-demo/installed
	@.venv-demo/bin/kg-retriever demo

test: .venv/installed
	.venv/bin/pytest -n 2 --dist loadfile

# The same tests, on the oldest version of each dependency that pyproject.toml allows.
# A later langgraph-prebuilt installs beside the LangGraph of that time, but cannot be imported.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/pip install --quiet --disable-pip-version-check uv
	.venv-lowest/bin/uv pip compile --quiet --system-certs --python .venv-lowest --extra all \
		--resolution lowest-direct --no-deps pyproject.toml -o .venv-lowest/constraints.txt
	.venv-lowest/bin/uv pip install --quiet --system-certs --python .venv-lowest \
		--constraint .venv-lowest/constraints.txt --editable ".[dev]" "langgraph-prebuilt<1.0.9"
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/kernels .venv-lowest/bin/pytest -n 2 --dist loadfile

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

docs: .venv/installed
	NO_MKDOCS_2_WARNING=1 .venv/bin/mkdocs build

notebooks: .venv/installed
	.venv/bin/python notebooks/refresh.py

# Trains the ranker again, on the public data sets in DATA.
weights: .venv/installed
	OPENBLAS_NUM_THREADS=1 .venv/bin/python -m training $(DATA) -o kg_retriever/learning/weights.json
	OPENBLAS_NUM_THREADS=1 .venv/bin/python -m training.gate $(DATA) -o kg_retriever/answer/gate.json
	OPENBLAS_NUM_THREADS=1 .venv/bin/python -m training.connections $(DATA) -o kg_retriever/evidence/connections/weights.json

# Removes the compiled kernels.
clean:
	find kg_retriever -name __pycache__ -prune -exec rm -r {} +

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@touch $@
