# Each target does its own set-up, in .venv.
PYTHON ?= python3
OUT ?= runs
BIN := .venv/bin
# uv takes a fraction of pip's time. Its cache would else keep 6 GB in the home folder.
INSTALL := $(BIN)/uv pip install --python .venv --cache-dir .venv/uv-cache
INSTALLED := .venv/.installed
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses=2 --dist=loadfile

.PHONY: docs findings encoder bench test test-all test-gpu test-slurm rehearsal perf lint lock

# The report is written even if a job failed (exit code 1), and that code is kept.
bench: $(INSTALLED)
	@$(BIN)/eegbench run $(if $(PROFILE),--profile "$(PROFILE)") $(if $(filter-out 0,$(WANDB)),--wandb) \
	$(OPTIONS) --out "$(OUT)"; code=$$?; \
	if [ $$code -le 1 ]; then $(BIN)/eegbench report "$(OUT)" || exit $$?; fi; exit $$code

test: $(INSTALLED)
	$(PYTEST) -m "not (slow or rehearsal or gpu or slurm)"

test-all: $(INSTALLED)
	$(PYTEST) -m "not (gpu or slurm)" $(OPTIONS)

# The steps a second are printed even if a test failed, and the tests' exit code is kept.
test-gpu: $(INSTALLED)
	-$(BIN)/eegbench doctor
	@$(BIN)/python -c 'import sys, torch; torch.cuda.is_available() or sys.exit("This needs a CUDA GPU.")'
	$(BIN)/pytest -m gpu -k "not compiling" tests/test_gpu.py; code=$$?; \
	$(BIN)/python -m perf steps && exit $$code

test-slurm: $(INSTALLED)
	$(BIN)/pytest -m slurm

# The paper profile against a mirror on which everything goes wrong; see CONTRIBUTING.md.
rehearsal: $(INSTALLED)
	$(BIN)/pytest -m rehearsal

perf: $(INSTALLED)
	$(BIN)/python -m perf $(PARTS)

docs: $(INSTALLED)
	$(BIN)/mkdocs build

# What is generated from the committed results.
findings: $(INSTALLED)
	$(BIN)/eegbench report leaderboard
	$(BIN)/eegbench verdicts leaderboard --write README.md

# Build signet's pretrained encoders again; see docs/signet-pretrained.md.
encoder: $(INSTALLED)
	$(BIN)/eegbench download eegmat guinea-bissau muse-cueing muse-sequence eegmmidb
	$(BIN)/python -m pretraining

# After a change to pyproject.toml. It keeps all other versions; see CONTRIBUTING.md.
lock: | $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
	--fork-strategy fewest --quiet --no-annotate --custom-compile-command "make lock" \
	--output-file requirements.lock $(OPTIONS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The libraries' own tests are not compiled. A file for another Python may fail to, harmlessly.
$(INSTALLED): pyproject.toml requirements.lock
	@$(MAKE) --silent $(BIN)/uv
	$(BIN)/uv pip uninstall --quiet --python .venv xgboost-cpu  # it has the files of the locked build
	$(INSTALL) --no-deps --requirement requirements.lock
	$(INSTALL) --no-deps --no-build-isolation --editable .
	rm -rf .venv/uv-cache
	$(BIN)/python -m compileall -qq -j 0 -x 'site-packages/.*/tests/' .venv/lib eegbench || true
	touch $@

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	{ echo "eegbench needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12" >&2; exit 2; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check uv==0.13.15
