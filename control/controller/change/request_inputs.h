// SPDX-License-Identifier: BSD-2-Clause
/* Reads the files that a request carries. */
#pragma once

#include "control/formats/read.h"
#include "proto/control.pb-c.h"

/* As read_inputs_noting(). The message may be NULL, and nothing in it is trusted. */
int request_read_inputs(const Glbf__Control__Inputs *message, struct problem *problem,
                        read_notes *notes, struct error *err);
