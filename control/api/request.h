// SPDX-License-Identifier: BSD-2-Clause
/* The parts of a client's request to a controller: its files and its options. */
#pragma once

#include "control/formats/read.h"
#include "proto/control.pb-c.h"
#include "proto/message.h"

#define CONTROLLER_DEFAULT_ADDRESS "unix:/run/glbf/controller.sock"
#define CONTROLLER_DEFAULT_WAIT (30 * NS_PER_S)

/* The message lives in the arena, and points into the inputs. */
Glbf__Control__Inputs *request_encode_inputs(const struct input *inputs, size_t count,
                                             const struct read_options *options,
                                             struct arena *arena);
/*
 * As read_inputs_noting(), with `earlier` as in struct read_options. The message may be NULL, and
 * nothing in it is trusted.
 */
int request_read_inputs(const Glbf__Control__Inputs *message, const struct problem *earlier,
                        struct problem *problem, read_notes *notes, struct error *err);

/* Never NULL. */
const Glbf__Control__ChangeOptions *request_options(const Glbf__Control__Request *request);
