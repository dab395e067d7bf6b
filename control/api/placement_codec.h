// SPDX-License-Identifier: BSD-2-Clause
/* A flow's placement as a protobuf message. */
#pragma once

#include "control/model/plan.h"
#include "proto/control.pb-c.h"
#include "proto/message.h"

/* The message lives in the arena, and points into the placement. */
Glbf__Control__Placement *placement_encode(const struct placement *placement, struct arena *arena);

/* Returns false if the message is absent or names a link that does not exist. */
bool placement_decode(const Glbf__Control__Placement *message, size_t link_count,
                      struct placement *out);
