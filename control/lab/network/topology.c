// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/network/topology.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "control/lab/network/addresses.h"
#include "control/model/plan.h"
#include "glbf/limits.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

/* From this rate on, a full frame takes about as long as it takes to cross a veth. */
#define INSTANT_RATE 10e9
/* Flows that are added later may take routes of this many hops with full packets. */
#define ROOMY_HOPS 32
#define INTERFACE_PREFIX "to-"

void layout_add_end(struct layout *layout, struct lab_end end)
{
    vec_push(&layout->nodes.at[end.node].ends, layout->ends.count);
    vec_push(&layout->ends, end);
}

static bool suits_an_interface(const char *name)
{
    for (const char *c = name; *c; c++)
        if (!isascii(*c) || (!isalnum(*c) && *c != '-' && *c != '_'))
            return false;
    return strlen(INTERFACE_PREFIX) + strlen(name) < NETDEV_NAME_SIZE;
}

/* "to-PEER" where that is possible and unique, else "portN". */
static void add_end(struct layout *layout, const struct link *link, bool spare, enum emulation how)
{
    struct lab_end end = {
        .node = spare ? link->to : link->from,
        .spare = spare,
        .emulation = how,
        .delay = link->delay,
        .rate = link->rate,
    };
    const char *peer = layout->nodes.at[spare ? link->from : link->to].name;

    if (link->parallel == 0 && suits_an_interface(peer))
        snprintf(end.interface, sizeof(end.interface), INTERFACE_PREFIX "%s", peer);
    else
        snprintf(end.interface, sizeof(end.interface), "port%zu",
                 layout->nodes.at[end.node].ends.count + 1);
    layout_add_end(layout, end);
}

static bool is_instant(const struct link *link)
{
    return link->delay == 0 && link->rate >= INSTANT_RATE;
}

static void add_cables(struct layout *layout, const struct problem *problem, enum emulation how)
{
    for (uint32_t i = 0; i < problem->links.count; i++) {
        const struct link *link = &problem->links.at[i];

        if (link->reverse < i)
            continue;

        const struct link *back =
            link->reverse == NO_INDEX ? link : &problem->links.at[link->reverse];
        enum emulation emulation = is_instant(link) && is_instant(back) ? EMULATION_NONE : how;

        add_end(layout, link, false, emulation);
        add_end(layout, back, back == link, emulation);
    }
}

static uint32_t roomy_mtu(const struct problem *problem)
{
    uint32_t hops = MIN(MAX(problem->nodes.count, ROOMY_HOPS), GLBF_MAX_HOPS);
    double packet = LAB_BEST_EFFORT_MTU;

    vec_each (flow, &problem->flows)
        packet = MAX(packet, flow_packet_bytes(flow));
    return MIN(packet + GLBF_ENCAP_BYTES(hops), GLBF_MAX_MTU);
}

static int check_size(const struct problem *problem, struct error *err)
{
    size_t cables = 0;

    if (!problem->nodes.count)
        return error_input(err, "the input has no nodes; a lab needs a network");
    if (problem->nodes.count > LAB_MAX_NODES)
        return error_input(err, "the network has %zu nodes; a lab can have at most %d",
                           problem->nodes.count, LAB_MAX_NODES);
    for (uint32_t i = 0; i < problem->links.count; i++) {
        const struct link *link = &problem->links.at[i];

        cables += link->reverse > i;
        if (link->delay > LAB_MAX_DELAY)
            return error_input(err, "the link from '%s' to '%s' has a delay of %s; %s %s",
                               problem->nodes.at[link->from].name, problem->nodes.at[link->to].name,
                               units_time(link->delay).text, "a lab emulates at most",
                               units_time(LAB_MAX_DELAY).text);
    }
    if (cables > LAB_MAX_CABLES)
        return error_input(err, "the network has %zu cables; a lab can have at most %d", cables,
                           LAB_MAX_CABLES);
    return 0;
}

static int check_ports(const struct layout *layout, struct error *err)
{
    vec_each (node, &layout->nodes)
        if (node->ends.count > GLBF_MAX_PORT)
            return error_input(err, "node '%s' has %zu cables; a node can have at most %d",
                               node->name, node->ends.count, GLBF_MAX_PORT);
    return 0;
}

int layout_make(const struct problem *problem, enum emulation emulation, uint32_t mtu,
                struct layout *out, struct error *err)
{
    struct layout layout = {.mtu = mtu ? mtu : roomy_mtu(problem)};
    int code = check_size(problem, err);

    if (code)
        return code;
    layout.nodes.count = layout.nodes.capacity = problem->nodes.count;
    layout.nodes.at = xcalloc(layout.nodes.count, sizeof(*layout.nodes.at));
    for (size_t node = 0; node < layout.nodes.count; node++)
        layout.nodes.at[node].name = xstrdup(problem->nodes.at[node].name);
    add_cables(&layout, problem, emulation);
    code = check_ports(&layout, err) ?: addresses_assign(&layout, problem, err);
    if (code)
        layout_free(&layout);
    else
        *out = layout;
    return code;
}

void layout_free(struct layout *layout)
{
    vec_each (node, &layout->nodes) {
        free(node->name);
        vec_free(&node->ends);
    }
    vec_free(&layout->nodes);
    vec_free(&layout->ends);
    vec_free(&layout->aliases);
}

uint32_t layout_end_of(const struct layout *layout, const struct link *link)
{
    uint32_t parallel = 0;

    vec_each (end, &layout->nodes.at[link->from].ends)
        if (layout_far_node(layout, *end) == link->to && parallel++ == link->parallel)
            return *end;
    return NO_INDEX;
}

int layout_find_node(const struct layout *layout, const char *name, uint32_t *out,
                     struct error *err)
{
    struct suggestion suggestion = {.typed = name};

    for (int exact = 1; exact >= 0; exact--)
        for (uint32_t i = 0; i < layout->nodes.count; i++)
            if ((exact ? text_equal : names_look_alike)(layout->nodes.at[i].name, name)) {
                *out = i;
                return 0;
            }
    vec_each (node, &layout->nodes)
        suggestion_consider(&suggestion, node->name);
    return error_input(err, "the lab has no node '%s'%s", name, suggestion_text(&suggestion).text);
}

/* Names may have colons of their own, so each colon is tried as the one between them. */
static int find_pair(const struct layout *layout, const char *text, uint32_t pair[2],
                     struct error *err)
{
    int code = error_input(err, "got '%s', expected two nodes, as in A:B", text);

    for (const char *colon = text; code && (colon = strchr(colon, ':')); colon++) {
        AUTO_FREE char *first = xstrndup(text, colon - text);

        code = layout_find_node(layout, first, &pair[0], err)
                   ?: layout_find_node(layout, colon + 1, &pair[1], err);
    }
    return code;
}

int layout_find_cables(const struct layout *layout, const char *text, position_list *ends,
                       struct error *err)
{
    const char *mark = strrchr(text, '#');
    unsigned long wanted = 0, cables = 0;
    uint32_t pair[2] = {0};
    int code = find_pair(layout, text, pair, err);

    if (code && mark && mark[1] > '0' && !mark[1 + strspn(mark + 1, "0123456789")]) {
        AUTO_FREE char *names = xstrndup(text, mark - text);

        wanted = strtoul(mark + 1, NULL, 10);
        code = find_pair(layout, names, pair, err);
    }
    if (code)
        return code;

    const char *a = layout->nodes.at[pair[0]].name, *b = layout->nodes.at[pair[1]].name;

    vec_each (end, &layout->nodes.at[pair[0]].ends)
        if (layout_far_node(layout, *end) == pair[1] && (++cables == wanted || !wanted))
            vec_push(ends, *end);
    if (!cables)
        return error_input(err, "there is no link between '%s' and '%s'", a, b);
    if (wanted > cables)
        return error_input(err, "there is no link #%lu between '%s' and '%s'; they have %lu",
                           wanted, a, b, cables);
    return 0;
}
