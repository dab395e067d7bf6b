// SPDX-License-Identifier: BSD-2-Clause
/* A fixture of three nodes with the ids 1 to 3, loaded once and made as new for each test. */
#pragma once

#include "tests/unit/unit.h"

#include <arpa/inet.h>

#include "tests/bpf/frames.h"

#define MS NS_PER_MS
#define US NS_PER_US

extern struct rig *first, *second, *third;

#define RUN(rig, stage, frame) rig_run((rig)->datapath.programs.stage, frame)
#define DROPS(rig, reason) rig_counters(rig).drops[GLBF_DROP_##reason]
#define ADD_FLOW(rig, ...) rig_add_ingress(rig, &(struct rig_flow){__VA_ARGS__}, 1)
#define IP(...) frame_ip((struct ip_spec){__VA_ARGS__})

#define CHAIN_TEST(name) cmocka_unit_test_setup(name, chain_reset)

void chain_load(void);
void chain_unload(void);
int chain_reset(void **state);
