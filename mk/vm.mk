# SPDX-License-Identifier: BSD-2-Clause
# `make test-vm` runs the data plane's tests under Debian's 6.1 kernel in virtual time, and
# `make test-vm-6.12` under its 6.12. HOLD=edt or HOLD=user boots only that back end's guest.

TEST_TOOLS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/tools/*.c))
PYTHON_SCHEMA := $(BUILD)/gen/python/agent_pb2.py

.PHONY: test-tools test-vm-6.12

test-programs test-cli test-e2e bench-programs: test-tools
test-tools: $(TEST_TOOLS) $(PYTHON_SCHEMA)

$(TEST_TOOLS): $(BUILD)/%: $(BUILD)/obj/%.o $(BUILD)/obj/libglbf.a
	$(call step,LINK) $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

$(PYTHON_SCHEMA): proto/agent.proto
	$(call step,PROTO) protoc --proto_path=proto --python_out=$(@D) agent.proto

test-vm: KERNEL := 6.1
test-vm-6.12: KERNEL := 6.12
test-vm test-vm-6.12: all test-tools $(BPF_TESTS)
	@PYTHONPATH=tests GLBF_BUILD=$(abspath $(BUILD)) $(PYTHON) -B -m vm.suite --kernel $(KERNEL) \
		$(HOLD:%=--hold %) --pytest='$(PYTEST_ARGS)' $(BPF_TESTS)

# Two CPUs and real drivers.
test-cards: all test-tools
	@PYTHONPATH=tests GLBF_BUILD=$(abspath $(BUILD)) $(PYTHON) -B -m vm.cards --pytest='$(PYTEST_ARGS)'
