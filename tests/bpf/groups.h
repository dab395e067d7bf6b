// SPDX-License-Identifier: BSD-2-Clause
/* Each group has a file, and returns how many of its tests failed. */
#pragma once

int run_damper_tests(void);
int run_intake_tests(void);
int run_observed_tests(void);
int run_profiled_tests(void);
int run_sequence_tests(void);
int run_shortcut_tests(void);
int run_trust_tests(void);
int run_receive_wait_tests(void);
