# Each target sets up what it needs in .venv and .tools. `make` lists them.

PYTHON ?= python3
NEWEST_PYTHON ?= python3.13
BIN := .venv/bin
HELM_VERSION := v4.3.2
ACTIONLINT_VERSION := v1.7.12
COMPILED := $(shell find npfocus worker -name '*.pyx' -o -name '*.pxd' -o -name '*.[ch]')
INSTALL := install --quiet --disable-pip-version-check --no-compile
# Installs the requirements that a Python expression lists, given pyproject.toml as p.
install_listed = $(BIN)/python -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb")); \
	print(*$(1), sep="\n")' > $@.txt && $(BIN)/pip $(INSTALL) --requirement $@.txt
extra = p["project"]["optional-dependencies"]["$(1)"]

# Nothing is compiled to bytecode when it is installed, and the tests start hundreds of processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help demo test lint kafka soak upgrade versions image constraints helm actionlint seaweedfs kubernetes clean

help:
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' Makefile

demo: .venv/installed ## Watch the whole system catch faults in a simulated fleet
	@$(BIN)/npfocus demo

test: lint ## Lint, check types and run every test
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: .venv/installed-for-tests ## Lint and check types only
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

kafka: .venv/installed-for-tests ## Run a one-node Apache Kafka on 127.0.0.1:9092
	@$(BIN)/python -m tests.broker.kafka

soak: .venv/installed-for-tests ## Crash workers and brokers 200 times, and check that each alert comes once
	$(BIN)/python -m tests.broker.soak

upgrade: .venv/installed-for-tests ## Upgrade real workers of earlier releases, and check what they raise
	$(BIN)/python -m tests.broker.upgrade

versions: .venv/installed-for-tests ## Test on the lowest dependencies allowed, and on the newest Python
	$(BIN)/python -m tests.deploy.versions --oldest-python $(PYTHON) --newest-python $(NEWEST_PYTHON)

image: ## Build the image with Docker, Podman or buildah, and run its demo
	docker/build.sh

constraints: $(BIN)/pip ## Pin the image's dependencies to their newest releases
	$(BIN)/python docker/pin.py > docker/constraints.new && mv docker/constraints.new docker/constraints.txt

helm: ## Build Helm with Go, for the chart's tests
	GOBIN="$(CURDIR)/.tools/bin" CGO_ENABLED=0 go install -ldflags '-s -w' helm.sh/helm/v4/cmd/helm@$(HELM_VERSION)

actionlint: ## Build actionlint with Go, for the workflow's test
	GOBIN="$(CURDIR)/.tools/bin" CGO_ENABLED=0 go install github.com/rhysd/actionlint/cmd/actionlint@$(ACTIONLINT_VERSION)

seaweedfs: ## Install SeaweedFS with micromamba, for the tests of S3
	test -x .tools/seaweedfs/bin/weed || \
		micromamba create --yes --quiet --prefix "$(CURDIR)/.tools/seaweedfs" --channel conda-forge seaweedfs=4.18

kubernetes: ## Install an API server for Kubernetes with micromamba, for the chart's tests
	test -x .tools/kubernetes/bin/kubectl || micromamba create --yes --quiet --prefix "$(CURDIR)/.tools/kubernetes" \
		--channel conda-forge kubernetes-server=1.34 kubernetes-client=1.34 etcd=3.4

clean: ## Delete the environment, the tools and all that was built
	rm -rf .venv .tools build dist npfocus.egg-info
	find npfocus worker -name '*.so' -delete

# pip takes seconds to install itself, so the one that PYTHON has is used if it can be. Releases before 25 take three
# times as long to choose among a package's files.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo 'error: $(PYTHON) is not Python 3.11 or later. Name one that is: make PYTHON=python3.11' >&2; exit 1; }
	$(PYTHON) -m venv --without-pip .venv
	@$(PYTHON) -m pip --python $(BIN)/python $(INSTALL) 'pip>=25' 2>/dev/null || { \
		$(PYTHON) -m venv .venv && $(BIN)/pip $(INSTALL) 'pip>=25'; }

# The dependencies install while the modules compile.
.venv/installed: pyproject.toml setup.py npfocus/__init__.py $(COMPILED) .venv/build-tools
	@$(MAKE) --silent --jobs 2 .venv/compiled .venv/dependencies
	@touch $@

.venv/installed-for-tests: pyproject.toml | .venv/installed
	@echo 'Installing the tools for tests into .venv.'
	@$(call install_listed,p["project"]["dependencies"] + $(call extra,avro) + $(call extra,test))
	@touch $@

.venv/dependencies: pyproject.toml
	@echo 'Installing the dependencies into .venv.'
	@$(call install_listed,p["project"]["dependencies"])
	@touch $@

# setuptools imports `packaging`, so that must not be half installed while it runs.
.venv/build-tools: pyproject.toml | $(BIN)/pip
	@$(call install_listed,p["build-system"]["requires"] + ["packaging"])
	@touch $@

.venv/compiled: pyproject.toml setup.py npfocus/__init__.py $(COMPILED)
	@echo 'Compiling what has changed. The first time, this takes up to a minute.'
	@PYTHONWARNINGS='ignore:Editable installation' $(BIN)/pip $(INSTALL) --no-build-isolation --no-deps --editable .
	@touch $@
