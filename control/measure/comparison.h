/* SPDX-License-Identifier: BSD-2-Clause */
/*
 * Judges three runs of the same flows: one with gLBF, and two baselines. A baseline is not blamed
 * for arriving early, as a sleep at the receiver would mend that. So each of its listeners is given
 * the fixed extra delay that suits it best, chosen afterwards from the measured latencies.
 */
#pragma once

#include "control/measure/measure.h"

enum compared_network {
    NETWORK_PLAIN,
    NETWORK_PRIORITIES,
    NETWORK_GLBF,
    NETWORKS
};

struct comparison {
    const struct measurement *runs[NETWORKS];
};

struct network_words {
    const char *key; /* in JSON */
    const char *name, *description;
};

extern const struct network_words comparison_networks[NETWORKS];

/* Of one listener, or of a flow: its listeners' counts together, and the worst of all else. */
struct score {
    enum verdict verdict;
    ns_t extra_delay;
    uint64_t sent, lost, in_window;
    ns_t spread; /* from the fastest packet to the 99th percentile; -1 if none came */
    ns_t window_99, window_999; /* NS_NEVER if too many packets were lost */
};

/* A run's result for the flow at this position in the problem, or NULL if it was not admitted. */
const struct measured_flow *comparison_find(const struct comparison *comparison,
                                            enum compared_network network, uint32_t flow);
struct score comparison_score_listener(enum compared_network network,
                                       const struct measured_flow *result, uint32_t listener);
struct score comparison_score(enum compared_network network, const struct measured_flow *result);

/* How many links the plain network's flows and cross traffic together offered more than its rate.
 */
size_t comparison_overloaded_links(const struct comparison *comparison);

/* After measure_add_json() of the run with gLBF. docs/lab.md lists the keys. */
void comparison_add_json(const struct comparison *comparison, json_t *root);
void comparison_print(const struct comparison *comparison, FILE *out);
