// SPDX-License-Identifier: BSD-2-Clause
/*
 * What this host lets an agent or a lab do. Each feature is really tried, in a network namespace
 * that lasts only for the call, so the host's own network is untouched. It takes a few
 * milliseconds.
 */
#pragma once

#include <stdbool.h>

#include "lib/error.h"

enum feature {
    FEATURE_PRIVILEGES,
    FEATURE_KERNEL,
    FEATURE_NAMESPACES,
    FEATURE_BPF,
    FEATURE_BPF_RING,
    FEATURE_IPV6,
    FEATURE_PACKET_SOCKETS,
    FEATURE_VETH,
    FEATURE_CLSACT,
    FEATURE_HTB,
    FEATURE_RULES_IPV4,
    FEATURE_RULES_IPV6,
    FEATURE_FQ,
    FEATURE_NETEM,
    FEATURE_COUNT
};

enum feature_need {
    NEEDED_BY_AGENT, /* and so by a lab too */
    NEEDED_BY_LAB,
    NEEDED_BY_NOBODY, /* used where it is present */
};

struct feature_info {
    const char *name; /* for scripts */
    const char *what; /* for people */
    const char *mend;
    enum feature_need need;
};

/* The result of a feature that could not be tried, for lack of one before it. */
#define FEATURE_UNTRIED 1

struct features {
    int result[FEATURE_COUNT]; /* 0 if it works, a negative errno, or FEATURE_UNTRIED */
};

const struct feature_info *feature_info(enum feature feature);

void features_probe(struct features *out);

static inline bool features_have(const struct features *features, enum feature feature)
{
    return features->result[feature] == 0;
}

/* Fails with the first missing feature that a lab needs, and how to mend it. */
int features_require_lab(const struct features *features, struct error *err);
