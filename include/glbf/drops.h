// SPDX-License-Identifier: BSD-2-Clause
/* Every reason to drop a packet. docs/dataplane.md explains them. */
#pragma once

#define GLBF_DROPS(X)                                                                              \
    X(EDGE_HEADER, "edge_header")                                                                  \
    X(MALFORMED, "malformed")                                                                      \
    X(UNKNOWN_SID, "unknown_sid")                                                                  \
    X(BAD_DAMPER, "bad_damper")                                                                    \
    X(HOP_LIMIT, "hop_limit")                                                                      \
    X(UNKNOWN_FLOW, "unknown_flow")                                                                \
    X(STALE, "stale")                                                                              \
    X(TOO_BIG, "too_big")                                                                          \
    X(EXCESS, "excess")                                                                            \
    X(BACKLOG, "backlog")                                                                          \
    X(PAUSED, "paused")                                                                            \
    X(LATE, "late")                                                                                \
    X(HOLD_FULL, "hold_full")                                                                      \
    X(QUEUE_FULL, "queue_full")                                                                    \
    X(PORT_MTU, "port_mtu")                                                                        \
    X(NO_ROUTE, "no_route")                                                                        \
    X(INTERNAL, "internal")

/* A port's interface counts these itself, for flows and best effort alike. */
#define GLBF_CARD_DROPS(X)                                                                         \
    X(PORT_QUEUE, "port_queue")                                                                    \
    X(PORT_SEND, "port_send")                                                                      \
    X(PORT_RECEIVE, "port_receive")

#define GLBF_DROP_ENUM(id, name) GLBF_DROP_##id,
enum glbf_drop {
    GLBF_DROPS(GLBF_DROP_ENUM) GLBF_DROP_COUNT
};
enum glbf_card_drop {
    GLBF_CARD_DROPS(GLBF_DROP_ENUM) GLBF_CARD_DROP_COUNT
};
#undef GLBF_DROP_ENUM
