// SPDX-License-Identifier: BSD-2-Clause
/* What --minimise counts: its total over the booked flows, and what a link would add to it. */
#pragma once

#include "control/plan/admit/loads.h"

struct objective {
    const struct loads *loads;
    enum minimise kind;
    double unit;  /* the least cost or power above 0 in the network, or 1 */
    double total; /* in those units, for the loads as last counted */
    double rent;  /* what the loads have changed by, at the rents below */

    double *counted;     /* by link: its load as last counted */
    uint32_t *node_uses; /* by node: how many of its links have a load */

    /* To steer searches. */
    const double *prices; /* by link, in place of the tolls; or NULL */
    const double *rents;  /* by link, on top of its cost; or NULL */
    double rent_scale;    /* multiplies those in a toll */
    double hop_toll;      /* for the header that a hop adds, in units */
    double free_share; /* with noise: the share of the nodes and cables that have no toll at all */
    uint64_t noise;    /* if not 0, a seed that distorts the tolls */
};

/* Counts every link. */
void objective_init(struct objective *objective, const struct loads *loads, enum minimise kind);
void objective_free(struct objective *objective);

/* Follows a change of the link's load. */
void objective_count(struct objective *objective, uint32_t position);

/* Whether either direction had a load when last counted. */
bool objective_cable_is_on(const struct objective *objective, uint32_t link);

/* What a route would add by taking the link and the node that it enters, in units. */
double objective_toll(const struct objective *objective, uint32_t position, const uint32_t *rank);
