# The report's style sheet and script are embedded by the assembler, which -MD does not follow.

$(foreach flavour,obj asan,$(BUILD)/$(flavour)/control/measure/report/assets.o): \
	control/measure/report/report.css control/measure/report/report.js
