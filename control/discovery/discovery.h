// SPDX-License-Identifier: BSD-2-Clause
/* The cables that agents have found, and how they differ from those that the files give. No I/O. */
#pragma once

#include "control/discovery/hearing.h"

enum found_state {
    FOUND_NEW,
    FOUND_CONFIRMED,
    FOUND_CHANGED,   /* between the stated nodes, but on other interfaces or slower */
    FOUND_UNCHECKED, /* it crosses routers, or an agent took no part */
    FOUND_MISSING,
};
#define FOUND_WORDS "new|confirmed|changed|unchecked|missing"

/* A link, with its other direction if that is between the same two interfaces. */
struct found_cable {
    enum found_state state;
    uint32_t link, reverse; /* in the problem; both NO_INDEX while it is new */
    uint32_t nodes[2];
    const char *interfaces[2]; /* NULL where none is known */
    const struct end *ends[2]; /* NULL unless it was heard */
    double speed;              /* bit/s of the slower card; 0 if neither says */
    bool switched, rate_assumed;
};

/* Each but the first two is a difference from the files, or a cable at fault. */
enum remark_kind {
    REMARK_NOTE,
    REMARK_WARNING,
    REMARK_MISSING,
    REMARK_MOVED,
    REMARK_UNLISTED,
    REMARK_ONE_WAY,
    REMARK_SLOWER,
};
#define REMARK_WORDS "note|warning|missing|moved|unlisted|one-way|slower"

struct remark {
    enum remark_kind kind;
    const char *text;
    struct found_cable cable; /* of a difference: its nodes and interfaces, as stated if they are */
};

/* A zeroed one is empty. */
struct discovery {
    struct hearing hearing;
    VEC(struct found_cable) cables; /* the stated ones in their order, and then the new ones */
    VEC(struct remark) remarks;
    size_t differences;
};

/* Compares the hearing, which must be filled in, with its problem's links. */
void discovery_compare(struct discovery *discovery);
void discovery_free(struct discovery *discovery);

/* `text` is from hearing_text(). `cable` may be NULL, except for a difference. */
void discovery_remark(struct discovery *discovery, enum remark_kind kind,
                      const struct found_cable *cable, const char *text);
/* Such as "the cable between eth2 on 'src' and eth3 on 'dst'". */
const char *discovery_cable_name(struct discovery *discovery, const struct found_cable *cable);
