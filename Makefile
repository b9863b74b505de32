PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: install quick paper beyond standards record test test-slurm test-wheel lint reference pictures benchmark survey

install: .venv/installed

# pip compiles the bytecode of the packages; the short run at the end compiles the solver's kernels.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --compile --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q src
	$(BIN)/python -c "import llgpipe; list(llgpipe.simulate({'problem': 'bump', 'space': {'tol': 0.2}, 'time': {'step': 0.025}}))"
	touch $@

quick beyond standards: install
	$(BIN)/snakemake --cores $(CORES) --configfile config/$@.yaml

paper: install
	$(BIN)/snakemake --cores $(CORES)

record: paper beyond standards
	$(BIN)/llgpipe record results/paper results/recorded
	$(BIN)/llgpipe record results/beyond results/recorded/beyond
	$(BIN)/llgpipe record results/standards results/recorded/standards

test: install
	$(BIN)/pytest --numprocesses 2 --dist worksteal

test-slurm: install
	bash tests/slurm/cluster.sh $(BIN)/pytest -v tests/slurm/on_cluster.py

test-wheel: install
	bash tests/installed.sh

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/python .ci/lint_workflow.py

reference: install
	$(BIN)/llgpipe schema > config/schema.json
	$(BIN)/llgpipe schema --markdown > docs/keys.md

pictures: install
	$(BIN)/python docs/examples.py

benchmark: install
	$(BIN)/python -m benchmarks $(ONLY)

SEED ?= 1
COUNT ?= 20
PROCESSES ?= 1

survey: install
	$(BIN)/python -m survey --seed $(SEED) --count $(COUNT) --processes $(PROCESSES)
