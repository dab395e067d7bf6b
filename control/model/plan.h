/* What the planner decided for each flow of a problem. A zeroed plan is empty. */
#ifndef MODEL_PLAN_H
#define MODEL_PLAN_H

#include "control/model/problem.h"

enum calculus {
    CALCULUS_WIRE,
    CALCULUS_PAPER
};

enum refusal {
    REFUSAL_NONE,
    REFUSAL_UNREACHABLE,
    REFUSAL_LATENCY,
    REFUSAL_BANDWIDTH,
    REFUSAL_RELIABILITY,
    REFUSAL_PROTECTION,
    REFUSAL_ANTI_AFFINITY,
    REFUSAL_UNSUPPORTED,
};

struct hop {
    uint32_t link;
    uint8_t priority;
    ns_t dwell;
    ns_t queue_bound;
};

struct route {
    struct hop *hops;
    uint32_t hop_count;
    uint32_t wire_bytes;
    double reliability;
    double min_budget_ms, max_budget_ms, hop_delay_ms; /* the paper calculus only */
};

struct placement {
    bool admitted;
    ns_t latency;
    double reliability;
    struct route *routes;
    uint32_t route_count;
    enum refusal reason;
    char *detail;
};

struct plan {
    enum calculus calculus;
    VEC(struct placement) flows; /* in the order of the problem's flows */
};

/* The word for a reason in JSON. */
const char *refusal_name(enum refusal reason);

struct placement placement_copy(const struct placement *placement);
void placement_free(struct placement *placement);
void plan_free(struct plan *plan);

#endif
