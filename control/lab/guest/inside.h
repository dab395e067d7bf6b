// SPDX-License-Identifier: BSD-2-Clause
/* The guest from inside: its first process, and what it and the host agree on. */
#pragma once

#include <stdbool.h>

/* The guest's files. */
#define GUEST_PROGRAMS "/bin"
#define GUEST_LIBRARIES "/libraries"
#define GUEST_MODULES "/modules" /* loaded in the order of their names */
#define GUEST_COMMAND "/command" /* glbf's arguments, each followed by a NUL */
#define GUEST_INPUT "/input.json"

/* Every process of the guest has it in its environment. */
#define GUEST_VARIABLE "GLBF_LAB_GUEST"

/* The ports of the guest's virtio-serial device, by their numbers. */
enum guest_port {
    GUEST_MESSAGES, /* the command's standard error: a terminal, so it shows progress */
    GUEST_OUTPUT,
    GUEST_RESULT, /* for the command to open */
    GUEST_STATUS, /* the command's exit status, in decimal */
    GUEST_PORT_COUNT
};

bool inside_guest(void);

/* In the guest's first process: prepares the system, runs the command and ends the guest. */
void inside_boot_if_first(void);

/* A descriptor to write to, or -1. */
int inside_open_port(enum guest_port port);
