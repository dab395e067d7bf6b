// SPDX-License-Identifier: BSD-2-Clause
/*
 * A lab's interfaces and addresses. An emulated cable is two veth pairs that meet in the wire:
 *
 *     node A: to-B ──── wire: w0 ·· netem or the delay line ·· w1 ──── node B: to-A
 */
#pragma once

#include "control/lab/instance/lab.h"

#define LOOPBACK_INDEX 1

/*
 * No two ends have the same index: the kernel would take a veth pair whose indexes are equal for
 * one device, and report its carrier up to a second late.
 */
static inline int end_index(uint32_t end)
{
    return LOOPBACK_INDEX + 1 + end;
}

static inline int wire_index(uint32_t end)
{
    return end_index(2 * LAB_MAX_CABLES + end);
}

/* The namespaces must exist. Everything is left up. */
int cabling_create(const struct lab *lab, struct error *err);

int cabling_add_alias(const struct lab *lab, const struct lab_alias *alias, struct error *err);

/* Takes the carrier from both ends of a cable, or gives it back. */
int cabling_set_carrier(const struct lab *lab, uint32_t end, bool up, struct error *err);
