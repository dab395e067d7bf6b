// SPDX-License-Identifier: BSD-2-Clause
/* One program for every group, because verifying the TC programs is slow in virtual time. */
#include "tests/bpf/chain.h"
#include "tests/bpf/groups.h"

int main(void)
{
    chain_load();

    int failed = run_damper_tests() + run_intake_tests() + run_observed_tests() +
                 run_profiled_tests() + run_sequence_tests() + run_shortcut_tests() +
                 run_trust_tests() + run_receive_wait_tests();

    chain_unload();
    return failed != 0;
}
