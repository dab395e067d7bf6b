// SPDX-License-Identifier: BSD-2-Clause
/* Who hears whom: the interfaces that agents report in a discovery, and what each one leads to. */
#pragma once

#include "control/model/problem.h"
#include "lib/arena.h"
#include "proto/control.pb-c.h"

/* How a controller or an agent of the first release refuses to discover. */
#define UNKNOWN_REQUEST "does not know that kind of request"
/* The finding for an interface that a node lacks. */
#define HEARING_ABSENT "does not exist, or is not Ethernet"

/* What the files say that an interface is for. */
enum end_use {
    USE_NONE,
    USE_LINK,
    USE_ROUTERS, /* a link with `via` */
    USE_HOST,
    USE_EDGE,
};

enum end_state {
    END_UNUSABLE, /* it took no part */
    END_DOWN,
    END_MEMBER,
    END_SILENT,
    END_ALIAS,  /* another interface on the same card stands for it */
    END_SHARED, /* with two or more others */
    END_LOOP,   /* to its own node */
    END_ONE_WAY,
    END_CABLE,
};
#define END_WORDS "unusable|down|member|silent|alias|shared|loop|one-way|cable"

/* One interface. Ends refer to each other by position. */
struct end {
    uint32_t node;
    const Glbf__Attachment *said;
    enum end_use use;
    enum end_state state;
    const char *finding;     /* what follows its name in a sentence, such as "has no carrier" */
    uint32_t segment;        /* the first of all the ends that frames join it to */
    uint32_t source, target; /* the only end that it hears, and that hears it; or NO_INDEX */
    uint32_t arrived, sent;  /* rounds from its source */
    bool direct;             /* no switch lies between its source and it */
};

/* A zeroed one is empty. It borrows the problem's nodes and the agents' answers. */
struct hearing {
    const struct problem *problem;
    VEC(struct end) ends;  /* by node */
    position_list first;   /* for each node its first end, and then their count */
    const char **failures; /* for each node, why its agent took no part; or NULL */
    struct arena memory;
};

/* Fails if there are no nodes, or one names no agent. */
int hearing_request(const struct problem *problem, ns_t duration, struct arena *arena,
                    Glbf__Control__DiscoverAll **out, struct error *err);
/* Takes the answer to that request. An agent that failed is no failure here. */
int hearing_evaluate(const struct problem *problem, const Glbf__Control__Discoveries *answer,
                     struct hearing *out, struct error *err);
void hearing_free(struct hearing *hearing);

/* Declares `each`, a pointer to each of a node's ends in turn. */
#define hearing_each(each, hearing, node)                                                          \
    for (struct end * (each) = (hearing)->ends.at + (hearing)->first.at[node];                     \
         (each) < (hearing)->ends.at + (hearing)->first.at[(node) + 1]; (each)++)

/* NULL if the node reported none of that name, or the name is NULL. */
struct end *hearing_find(const struct hearing *hearing, uint32_t node, const char *interface);
/* Whether both are one interface, or are stacked on one, as VLANs are. */
bool end_shares_card(const struct end *a, const struct end *b);

/* These texts last as long as the hearing. The second is such as "eth2 on 'src'". */
PRINTF(2) const char *hearing_text(struct hearing *hearing, const char *format, ...);
const char *hearing_name(struct hearing *hearing, const struct end *end);
