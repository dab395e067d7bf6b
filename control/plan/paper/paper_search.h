// SPDX-License-Identifier: BSD-2-Clause
/* The paper's search. Quantities are in its units (ms, Mb and Mbit/s), combined as it does. */
#pragma once

#include "control/plan/route/anti_affinity.h"
#include "control/plan/route/path.h"

/* The choice of one replica's path. */
struct choice {
    uint32_t flow;
    size_t next;           /* where its next candidate starts in the flow's list */
    const uint32_t *nodes; /* of the present one */
    uint32_t length;
    double min_budget;
    position_list links;
    size_t undo_mark;
};

struct request {
    struct flow flow;
    double packet, rate, width; /* width: of the window */
    size_t first;               /* its first choice */
    position_list candidates;   /* each is a length, followed by so many nodes */
    long culprit;               /* the latest choice of another flow that was in its way */
    enum refusal reason;        /* of the candidate that passed most tests */
};

struct saved {
    double *where, value;
};

struct paper {
    const struct problem *problem;
    struct rivals rivals;
    struct request *requests;
    VEC(struct choice) choices;
    size_t depth;            /* how many choices are made */
    double *used;            /* by link */
    double *bursts;          /* by node */
    position_list *visitors; /* by node: the choices whose paths have it */
    VEC(struct saved) undo;
    uint64_t work;
};

static inline double ms(ns_t time)
{
    return (double)time / NS_PER_MS;
}

/* Makes every choice and returns NO_INDEX, or returns the last flow that it reached in vain. */
uint32_t paper_search(struct paper *paper, bool *gave_up);

/* Processing and transmission on a link. */
double paper_hop_time(const struct paper *paper, const struct request *request, uint32_t position);
/* MaxB, beside the choices that are made. */
double paper_max_budget(struct paper *paper, const struct choice *choice);
