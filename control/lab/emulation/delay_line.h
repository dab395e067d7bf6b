// SPDX-License-Identifier: BSD-2-Clause
/*
 * The delay line: link emulation for kernels without netem. It takes each frame from one interface
 * and sends it out of another when its last bit would have arrived. Frames are opaque to it.
 *
 * Its interfaces are in the caller's namespace. What feeds them must have its offloads off, so
 * that frames come segmented and with their checksums.
 */
#pragma once

#include "control/lab/emulation/cables.h"

/* What a frame takes on a wire besides its bytes: preamble, check sequence and gap. */
#define DELAY_LINE_OVERHEAD_BYTES 24
/* How much may wait for a link, in time. Like a full NIC, the link drops the rest. */
#define DELAY_LINE_MAX_BACKLOG (100 * NS_PER_MS)

struct delay_line_direction {
    int in, out; /* interface indexes */
    ns_t delay;
    double rate;     /* bit/s */
    uint32_t shared; /* its position in the struct cables */
};

struct delay_line;

/* Frames are collected from now on. The delay line borrows `cables`, and copies the directions. */
int delay_line_open(const struct delay_line_direction *directions, size_t count, uint32_t mtu,
                    struct cables *cables, struct delay_line **out, struct error *err);

/* Makes the calling thread a real-time one if it may be, and carries frames until a signal. */
_Noreturn void delay_line_run(struct delay_line *line);

/* Rounded down, as the kernel's shapers round, so that one at the same rate never gains on it. */
static inline ns_t delay_line_serialization(uint32_t frame_bytes, double rate)
{
    return (ns_t)((frame_bytes + DELAY_LINE_OVERHEAD_BYTES) * 8e9 / rate);
}
