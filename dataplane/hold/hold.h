// SPDX-License-Identifier: BSD-2-Clause
/*
 * The hold keeps a packet until the time that BPF gave it, and then sends it into glbf-hold. It
 * makes no other decision. bpf/common/hold.h is the other half of each back end.
 */
#pragma once

#include "dataplane/maps/loader.h"
#include "lib/net/rtnl.h"

#define HOLD_CHOICES "auto|edt|user"
enum hold_choice {
    HOLD_AUTO,
    HOLD_EDT,
    HOLD_USER
};

#define NO_BUSY_POLL UINT64_MAX

struct hold_options {
    int choice;
    double memory;          /* the most bytes that `user` keeps */
    uint64_t busy_poll_cpu; /* a core that `user` has to itself, or NO_BUSY_POLL */
    bool no_standby;        /* `user` has no second thread */
};

struct hold {
    const struct hold_ops *ops;
    struct rtnl *rtnl;
    const struct datapath *datapath;
    void *own;
};

struct hold_ops {
    const char *name;
    enum glbf_hold_kind kind;
    /* -ENOENT if this kernel lacks what it needs. */
    int (*start)(struct hold *hold, const struct hold_options *options, struct error *err);
    /* Follows a glbf-hold that was made anew or altered. It keeps what packets it can. */
    int (*restore)(struct hold *hold, const struct hold_options *options, struct error *err);
    /* Packets that are waiting still leave on time. */
    void (*stop)(struct hold *hold);
    /* How many packets it had no room for. */
    uint64_t (*drops)(const struct hold *hold);
};

extern const struct hold_ops hold_edt, hold_user;

int hold_start(struct rtnl *rtnl, const struct datapath *datapath,
               const struct hold_options *options, struct hold *out, struct error *err);
