// SPDX-License-Identifier: BSD-2-Clause
/* Opens the sockets of a stream in its ends' namespaces, so that its packets fit its flow. */
#pragma once

#include "control/measure/traffic/network.h"
#include "control/measure/traffic/stream.h"

/*
 * Open the listeners of all streams first, so that no sender is given a port that one needs. A
 * match that cannot be sent is no failure: it sets `unmeasured`.
 */
int stream_open_listeners(struct flow_stream *stream, const struct traffic_network *network,
                          struct error *err);
int stream_open_sender(struct flow_stream *stream, const struct traffic_network *network,
                       struct error *err);
