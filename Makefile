PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
READY := .venv/.installed
PACKAGES := capture cli config drivers pipeline web

.PHONY: install run test lint types

install: $(READY)

$(READY): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	$(BIN)/python -m compileall -q $(PACKAGES)
	$(BIN)/bracketd compile
	touch $@

run: $(READY)
	$(BIN)/bracketd serve --camera sim --port 8750 --shoot

test: $(READY)
	$(BIN)/bracketd compile --all
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy finds the packages through a folder in which "bracketd" points at this checkout.
types: $(READY)
	root=$$(mktemp -d) && trap 'rm -r "$$root"' EXIT && ln -s "$(CURDIR)" "$$root/bracketd" && \
	cd "$$root" && MYPYPATH="$$root" "$(CURDIR)/$(BIN)/mypy" \
		--config-file "$(CURDIR)/pyproject.toml" --cache-dir "$(CURDIR)/.mypy_cache" \
		$(PACKAGES:%=-p bracketd.%)
