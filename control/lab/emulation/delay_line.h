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
#define LINE_OVERHEAD_BYTES 24
/* How much may wait for a link, in time. Like a full NIC, the link drops the rest. */
#define LINE_MAX_BACKLOG (100 * NS_PER_MS)

struct line_direction {
    int in, out; /* interface indexes */
    ns_t delay;
    double rate;     /* bit/s */
    uint32_t shared; /* its position in the struct cables */
};

struct line;

/* Frames are collected from now on. The line borrows `cables`, and copies the directions. */
int line_open(const struct line_direction *directions, size_t count, uint32_t mtu,
              struct cables *cables, struct line **out, struct error *err);

/* Makes the calling thread a real-time one if it may be, and carries frames until a signal. */
_Noreturn void line_run(struct line *line);

/* Rounded down, as the kernel's shapers round, so that one at the same rate never gains on it. */
static inline ns_t line_serialization(uint32_t frame_bytes, double rate)
{
    return (ns_t)((frame_bytes + LINE_OVERHEAD_BYTES) * 8e9 / rate);
}
