# SPDX-License-Identifier: BSD-2-Clause
# The report's style sheet and script are embedded by the assembler, which -MD does not follow.

$(foreach flavour,obj asan,$(BUILD)/$(flavour)/control/report/report.o): \
	control/report/report.css control/report/report.js
