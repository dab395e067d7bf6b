// SPDX-License-Identifier: BSD-2-Clause
#include <math.h>
#include <string.h>

#include "control/cli/commands.h"
#include "control/formats/read.h"
#include "control/formats/write.h"
#include "control/plan/paper/generate.h"
#include "lib/os/malloc_tuning.h"

#define DEFAULT_NODES 64
#define MAX_NODES 100000
#define MAX_DENSE_NODES 2048 /* about three million links */
#define MAX_FLOWS 1000000
#define MAX_CANDIDATES 1000
#define NOT_GIVEN UINT64_MAX

static bool is_family(const char *word)
{
    return strcmp(word, "ba") == 0 || strcmp(word, "er") == 0;
}

static int make_network(char **words, int count, uint64_t nodes, const struct read_options *read,
                        struct rng *rng, struct problem *problem, struct error *err)
{
    if (count == 0)
        return error_input(err, "give ba, er or a topology file; see 'glbf gen --help'");
    if (!is_family(words[0])) {
        if (nodes != NOT_GIVEN)
            return error_input(err, "--nodes applies to ba and er, not to a topology file");
        return read_files(words, count, read, problem, err);
    }
    if (count > 1)
        return error_input(err, "unexpected '%s' after %s; give sizes as --nodes N and --flows N",
                           words[1], words[0]);

    bool dense = strcmp(words[0], "er") == 0;

    if (nodes == NOT_GIVEN)
        nodes = DEFAULT_NODES;
    if (dense && nodes > MAX_DENSE_NODES)
        return error_input(err, "--nodes is %lu, but er makes at most %d", nodes, MAX_DENSE_NODES);
    generate_network(problem, dense ? NETWORK_ERDOS_RENYI : NETWORK_BARABASI_ALBERT, nodes, rng);
    return 0;
}

int command_gen(int argc, char **argv)
{
    uint64_t nodes = NOT_GIVEN, flows = 100, pairs = NOT_GIVEN, min_links = 1, candidates = 0;
    struct rng rng = {1};
    struct random_flows wanted = {0};
    struct read_options read = {0};
    int facts = 0;
    const struct option_spec options[] = {
        {"nodes", OPTION_COUNT, &nodes, "N", "nodes of a random network (default 64)", 2,
         MAX_NODES},
        {"flows", OPTION_COUNT, &flows, "N", "flows to draw (default 100)", 0, MAX_FLOWS},
        {"protected", OPTION_NUMBER, &wanted.protected_share, "SHARE",
         "the share of flows with two replicas, from 0 to 1 (default 0)", 0, 1},
        {"avoid-pairs", OPTION_COUNT, &pairs, "N",
         "pairs that avoid each other (default log2 of the flows; 0 for a file)", 0, MAX_FLOWS},
        {"min-links", OPTION_COUNT, &min_links, "N",
         "links that a node needs to be a flow's end (default 1)", 1, MAX_NODES},
        {"candidates", OPTION_COUNT, &candidates, "N",
         "list up to N paths for each pair of ends, fewest hops first", 0, MAX_CANDIDATES},
        {"seed", OPTION_COUNT, &rng.state, "N", "the same seed gives the same problem (default 1)"},
        {"to", OPTION_CHOICE, &facts, "yaml|facts", "the format to write (default yaml)"},
        READ_OPTIONS(&read),
        {0},
    };
    const struct usage usage = {
        "glbf gen ba|er|FILE... [OPTION...]",
        "Writes a random problem with the dgLBF paper's parameters: a Barabasi-Albert network "
        "(ba),\n"
        "an Erdos-Renyi network (er) or the network in the files, and flows of 2 to 8 Mbit/s with\n"
        "latencies of 30 to 60 ms, give or take 10 to 20.",
        options};
    struct problem problem CLEANUP(problem_free) = {0};
    struct error err;
    int count = options_parse(&usage, argc, argv, &err);

    malloc_tuning_apply();
    if (count < 0 || make_network(argv, count, nodes, &read, &rng, &problem, &err))
        return error_report(&err);
    if (pairs == NOT_GIVEN)
        pairs = flows && is_family(argv[0]) ? (uint64_t)log2((double)flows) : 0;
    wanted.count = flows;
    wanted.avoid_pairs = pairs;
    wanted.min_links = min_links;
    wanted.candidates = candidates;
    if (generate_flows(&problem, &wanted, &rng, &err))
        return error_report(&err);
    (facts ? write_facts : write_native)(&problem, stdout);
    return STATUS_OK;
}
