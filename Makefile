# Every target installs what it needs into .venv, given Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP_OPTIONS := --quiet -c constraints.txt
PIP := $(BIN)/python -m pip install --disable-pip-version-check $(PIP_OPTIONS)

# An editable install links each source file, so it is redone when the list of files changes.
SOURCES := $(sort $(shell find partitioner ingest services -name '*.py' -o -name '*.pyi' -o -name '*.sha256'))
LINKED := $(VENV)/linked-$(firstword $(shell echo $(SOURCES) | cksum))

# These reach commands through the environment, so that no path needs quoting.
export FILE BASELINE PEER

.PHONY: demo up jar compile test test-jvm test-slow test-cluster test-kafka2 test-lowest test-bounds fuzz lint lint-java format format-java soak bench install clean

demo: install
	@$(BIN)/spowergraph demo $${FILE:+"$$FILE"} $(ARGS)

up: install
	@$(BIN)/spowergraph up $(ARGS)

# This and the other targets with MAVEN need it and a JDK, version 17 or later.
MAVEN := mvn --quiet --batch-mode --file clients/java/pom.xml
jar:
	$(MAVEN) package -Dmaven.test.skip
	@echo "Built dist/spowergraph-spark.jar"

# Tests and benchmarks start many processes, which should find bytecode and kernels ready.
PRECOMPILE := $(BIN)/python -m compileall -q build && $(BIN)/spowergraph compile
compile: $(VENV)/with-dev $(LINKED)
	$(PRECOMPILE)

test: $(VENV)/with-dev $(LINKED)
	$(PRECOMPILE)
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

# These need Maven, Prometheus, Java 17 or later, kcat and python3.11-doc: see .ci/run.
test-slow: $(VENV)/with-slow $(LINKED)
	$(PRECOMPILE)
	$(BIN)/pytest --numprocesses 3 --dist loadfile -m slow $(ARGS)

# Its many short-lived JVMs are quicker without their optimising compiler.
COPY_JARS := $(MAVEN) dependency:copy-dependencies
test-jvm: $(VENV)/with-slow $(LINKED)
	$(MAVEN) package
	$(COPY_JARS) -DincludeScope=runtime
	$(COPY_JARS) -DincludeGroupIds=io.graphframes -DoutputDirectory=target/graphframes
	$(PRECOMPILE)
	JAVA_TOOL_OPTIONS=-XX:TieredStopAtLevel=1 $(BIN)/pytest tests/jvm $(ARGS)

# These need Maven, for Kafka 4.
test-cluster: $(VENV)/with-dev $(LINKED)
	$(BIN)/pytest -m cluster $(ARGS)

# A short set on the broker that runs where there is no Maven.
test-kafka2: $(VENV)/with-dev $(LINKED)
	SPOWERGRAPH_TEST_BROKER=kafka2 $(BIN)/pytest --numprocesses 2 --dist worksteal \
		tests/test_stored_formats.py tests/services/operations/test_creation.py \
		tests/services/cli/test_service_commands.py tests/faults/test_kafka_faults.py $(ARGS)

# Kernels, and the scanners of untrusted bytes among them, check no bounds. These two turn the checks on.
CHECKED := NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(abspath $(VENV))/checked-kernels
test-bounds: $(VENV)/with-dev $(LINKED)
	$(CHECKED) $(BIN)/pytest tests/ingest/scanning tests/services/state/test_mutable_shard_state.py $(ARGS)

fuzz: $(VENV)/with-dev $(LINKED)
	$(CHECKED) $(BIN)/python -m tests.ingest.scanning.fuzz $(ARGS)

# The lowest versions that pyproject.toml allows, with kernels of their own.
LOWEST := $(VENV)-lowest
LOWEST_BIN := NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin
test-lowest: $(LOWEST).txt
	@$(MAKE) --no-print-directory VENV=$(LOWEST) PIP_OPTIONS="-c $<" install
	@$(LOWEST)/bin/pip install --quiet --disable-pip-version-check -c $< pytest pytest-timeout trustme
	$(LOWEST_BIN)/spowergraph compile
	$(LOWEST_BIN)/pytest @tests/lowest_tests.txt $(ARGS)

$(LOWEST).txt: pyproject.toml constraints.txt tests/lowest.py
	$(PYTHON) tests/lowest.py > $@.new && mv $@.new $@

lint: $(VENV)/with-dev $(LINKED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

format: $(VENV)/with-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

lint-java:
	$(MAVEN) spotless:check checkstyle:check

format-java:
	$(MAVEN) spotless:apply

soak: $(VENV)/with-dev $(LINKED)
	$(BIN)/python -m tests.faults.soak $${FILE:+"$$FILE"} $(ARGS)

bench: $(VENV)/with-dev $(LINKED)
	$(PRECOMPILE)
	$(BIN)/python -m benchmarks $${FILE:+"$$FILE"} $${BASELINE:+--baseline "$$BASELINE"} \
		$${PEER:+--peer "$$PEER"} $(ARGS)

install: $(VENV)/with-local $(LINKED)

clean:
	rm -rf $(VENV) $(LOWEST) $(LOWEST).txt build dist *.egg-info clients/java/target

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/with-local $(VENV)/with-dev $(VENV)/with-slow: $(VENV)/with-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV); the first time takes a minute or so..."
	@$(PIP) --config-settings editable_mode=strict -e '.[local,web,parquet,plots,$*]'
	@rm -f $(VENV)/linked-*
	@touch $@ $(LINKED)

$(LINKED): | $(BIN)/pip
	@test -e $@ || $(PIP) --config-settings editable_mode=strict --no-deps -e .
	@rm -f $(VENV)/linked-*
	@touch $@
