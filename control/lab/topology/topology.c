// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/topology/topology.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/text/text.h"

void topology_add_end(struct lab_topology *topology, struct lab_end end)
{
    vec_push(&topology->nodes.at[end.node].ends, topology->ends.count);
    vec_push(&topology->ends, end);
}

void topology_free(struct lab_topology *topology)
{
    vec_each (node, &topology->nodes) {
        free(node->name);
        vec_free(&node->ends);
        name_list_free(&node->risks);
    }
    vec_each (end, &topology->ends)
        name_list_free(&end->risks);
    vec_free(&topology->nodes);
    vec_free(&topology->ends);
    vec_free(&topology->aliases);
}

const struct lab_node *topology_host_of(const struct lab_topology *topology, uint32_t end)
{
    const struct lab_node *near = &topology->nodes.at[topology->ends.at[end].node];
    const struct lab_node *far = &topology->nodes.at[topology_far_node(topology, end)];

    return near->is_host ? near : (far->is_host ? far : NULL);
}

size_t topology_count_hosts(const struct lab_topology *topology)
{
    size_t hosts = 0;

    vec_each (node, &topology->nodes)
        hosts += node->is_host;
    return hosts;
}

struct mac topology_mac(const struct lab_topology *topology, uint32_t end)
{
    const struct mac *given = &topology->nodes.at[topology->ends.at[end].node].mac;

    return given->given ? *given : (struct mac){true, {0x02, 'g', 'l', end >> 16, end >> 8, end}};
}

uint32_t topology_end_of(const struct lab_topology *topology, const struct link *link)
{
    uint32_t parallel = 0;

    vec_each (end, &topology->nodes.at[link->from].ends)
        if (topology_far_node(topology, *end) == link->to && parallel++ == link->parallel)
            return *end;
    return NO_INDEX;
}

int topology_find_node(const struct lab_topology *topology, const char *name, uint32_t *out,
                       struct error *err)
{
    struct suggestion suggestion = {.typed = name};

    for (int exact = 1; exact >= 0; exact--)
        for (uint32_t i = 0; i < topology->nodes.count; i++)
            if ((exact ? text_equal : names_look_alike)(topology->nodes.at[i].name, name)) {
                *out = i;
                return 0;
            }
    vec_each (node, &topology->nodes)
        suggestion_consider(&suggestion, node->name);
    return error_input(err, "the lab has no node '%s'%s", name, suggestion_text(&suggestion).text);
}

/* Names may have colons of their own, so each colon is tried as the one between them. */
static int find_pair(const struct lab_topology *topology, const char *text, uint32_t pair[2],
                     struct error *err)
{
    int code = -EINVAL;

    for (const char *colon = text; code && (colon = strchr(colon, ':')); colon++) {
        AUTO_FREE char *first = xstrndup(text, colon - text);

        code = topology_find_node(topology, first, &pair[0], err)
                   ?: topology_find_node(topology, colon + 1, &pair[1], err);
    }
    return code;
}

static int find_between(const struct lab_topology *topology, const char *text, position_list *ends,
                        struct error *err)
{
    const char *mark = strrchr(text, '#');
    unsigned long wanted = 0, cables = 0;
    uint32_t pair[2] = {0};
    int code = find_pair(topology, text, pair, err);

    if (code && mark && mark[1] > '0' && !mark[1 + strspn(mark + 1, "0123456789")]) {
        AUTO_FREE char *names = xstrndup(text, mark - text);

        wanted = strtoul(mark + 1, NULL, 10);
        code = find_pair(topology, names, pair, err);
    }
    if (code)
        return code;

    const char *a = topology->nodes.at[pair[0]].name, *b = topology->nodes.at[pair[1]].name;

    vec_each (end, &topology->nodes.at[pair[0]].ends)
        if (topology_far_node(topology, *end) == pair[1] && (++cables == wanted || !wanted))
            vec_push(ends, *end);
    if (!cables)
        return error_input(err, "there is no link between '%s' and '%s'", a, b);
    if (wanted > cables)
        return error_input(err, "there is no link #%lu between '%s' and '%s'; they have %lu",
                           wanted, a, b, cables);
    return 0;
}

static bool lists_risk(const name_list *risks, struct suggestion *wanted)
{
    vec_each (risk, risks) {
        if (names_look_alike(*risk, wanted->typed))
            return true;
        suggestion_consider(wanted, *risk);
    }
    return false;
}

static bool end_has_risk(const struct lab_topology *topology, uint32_t end,
                         struct suggestion *wanted)
{
    const struct lab_end *at = &topology->ends.at[end];

    return lists_risk(&at->risks, wanted) ||
           lists_risk(&topology->nodes.at[at->node].risks, wanted);
}

int topology_find_cables(const struct lab_topology *topology, const char *text, position_list *ends,
                         struct error *err)
{
    struct suggestion risk = {.typed = text};
    size_t known = ends->count;
    int code = find_between(topology, text, ends, err);

    if (!code)
        return 0;
    for (uint32_t end = 0; end < topology->ends.count; end += 2)
        if (end_has_risk(topology, end, &risk) || end_has_risk(topology, far_end(end), &risk))
            vec_push(ends, end);
    if (ends->count > known)
        return 0;
    if (strchr(text, ':'))
        return code;
    return error_input(err, "got '%s', expected two nodes, as in A:B, or the risk of a cable%s",
                       text, suggestion_text(&risk).text);
}
