// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/steering.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <stddef.h>
#include <string.h>
#include <sys/param.h>

#include "dataplane/kernel/nexthop.h"
#include "dataplane/messages/copies.h"

/* After the local table and before the main one, with the most specific match first. */
#define LAST_PRIORITY 10000
/* After the main table and the default one. */
#define GROUP_PRIORITY 40000
#define LEAST_IPV4_MTU 68
#define LEAST_IPV6_MTU 1280

/* Flows to one address mostly follow each other, so one remembered answer saves most questions. */
struct route_cache {
    struct rtnl *rtnl;
    struct prefix asked;
    struct nexthop answer;
};

static struct nexthop route_to(struct route_cache *cache, const struct prefix *address)
{
    if (memcmp(&cache->asked, address, sizeof(*address)) != 0) {
        cache->asked = *address;
        cache->answer = nexthop_route(cache->rtnl, address);
    }
    return cache->answer;
}

/*
 * A socket that is not bound has no source yet when the rules are tried. So where the flow's source
 * can be this host's, the rule leaves it open and the route supplies it.
 */
static void choose_source(struct route_cache *sources, struct route_cache *destinations,
                          const struct prefix *src, struct policy_entry *rule,
                          struct policy_entry *route)
{
    if (prefix_is_host(src)) {
        *(route_to(sources, src).type == RTN_LOCAL ? &route->src : &rule->src) = *src;
        return;
    }
    /* A group's route may be our own, and the kernel then picks any of the host's addresses. */
    if (!prefix_is_multicast(&route->dst) || src->length)
        route->src = route_to(destinations, &route->dst).source;
    if (src->length && route->src.family && !prefix_contains(src, &route->src))
        rule->src = *src;
}

/* The kernel's rules cannot name the last port. The rule then takes all, and BPF sorts them. */
static void set_ports(uint32_t first, uint32_t last, uint16_t *rule_first, uint16_t *rule_last)
{
    last = last ?: first;
    *rule_first = last == UINT16_MAX ? 0 : first;
    *rule_last = last == UINT16_MAX ? 0 : last;
}

/*
 * Asked to remove a rule, the kernel takes the first of that priority with at least its selectors.
 * So the priority also says which selectors a rule has.
 */
static uint16_t priority_of(const struct policy_entry *rule, const struct glbf_shape *shape)
{
    unsigned selectors = !!rule->dst.length << 4 | !!rule->src.length << 3 |
                         !!rule->first_dst_port << 2 | !!rule->first_src_port << 1 |
                         !!rule->protocol;

    return LAST_PRIORITY - (shape_specificity(shape) << 5 | selectors);
}

static int compare_numbers(unsigned a, unsigned b)
{
    return (a > b) - (a < b);
}

/* Routes come before rules, and rules that differ only in their destination ports lie in order. */
static int compare(const void *left, const void *right)
{
    const struct policy_entry *a = left, *b = right;

    return memcmp(a, b, offsetof(struct policy_entry, first_dst_port))
               ?: compare_numbers(a->first_dst_port, b->first_dst_port)
               ?: compare_numbers(a->last_dst_port, b->last_dst_port);
}

static void sort(policy_list *list)
{
    if (list->count)
        qsort(list->at, list->count, sizeof(*list->at), compare);
}

static bool same_route(const struct policy_entry *a, const struct policy_entry *b)
{
    return !a->is_rule && memcmp(a, b, offsetof(struct policy_entry, src)) == 0;
}

/* Every route look-up walks the rules, so flows on consecutive ports share one. */
static void coalesce(policy_list *list)
{
    size_t count = 0;

    sort(list);
    vec_each (entry, list) {
        struct policy_entry *last = count ? &list->at[count - 1] : NULL;

        if (last && same_route(last, entry))
            *last = *entry;
        else if (last && memcmp(last, entry, offsetof(struct policy_entry, first_dst_port)) == 0 &&
                 !last->first_dst_port == !entry->first_dst_port &&
                 entry->first_dst_port <= last->last_dst_port + 1)
            last->last_dst_port = MAX(last->last_dst_port, entry->last_dst_port);
        else
            list->at[count++] = *entry;
    }
    list->count = count;
}

/*
 * A firewall that changes a packet's mark or DSCP has it routed again. That look-up sees the
 * protocol and the ports only if some rule without `iif lo` asks for them, so this one does.
 */
static struct policy_entry idle_rule(int family)
{
    return (struct policy_entry){
        .is_rule = true, .protocol = IPPROTO_RAW, .dst.family = family, .priority = LAST_PRIORITY};
}

static void note_source(struct glbf_sources *sources, const struct prefix *src)
{
    struct glbf_source_address source = {.ip_version = src->family == AF_INET ? 4 : 6};

    memcpy(source.address, src->bytes, sizeof(source.address));
    for (uint32_t i = 0; i < sources->count; i++)
        if (memcmp(&sources->at[i], &source, sizeof(source)) == 0)
            return;
    if (sources->count < GLBF_MAX_SOURCES)
        sources->at[sources->count++] = source;
}

static void list_ingress(struct route_cache caches[2], const Glbf__Match *match, uint32_t mtu,
                         policy_list *out, struct glbf_sources *own)
{
    struct prefix src = encode_prefix(match->src);
    struct glbf_shape shape = encode_shape(match);
    struct policy_entry route = {
        .dst = encode_prefix(match->dst),
        .mtu = MAX(mtu, shape.ip_version == 4 ? LEAST_IPV4_MTU : LEAST_IPV6_MTU),
    };
    struct policy_entry rule = route;

    rule.is_rule = true;
    rule.protocol = match->protocol;
    set_ports(match->src_port, match->last_src_port, &rule.first_src_port, &rule.last_src_port);
    set_ports(match->dst_port, match->last_dst_port, &rule.first_dst_port, &rule.last_dst_port);
    choose_source(&caches[0], &caches[1], &src, &rule, &route);
    rule.priority = priority_of(&rule, &shape);
    vec_push(out, route);
    vec_push(out, rule);
    if (rule.protocol || rule.first_src_port || rule.first_dst_port)
        vec_push(out, idle_rule(rule.dst.family));
    if (src.length && route.src.family && !rule.src.family)
        note_source(own, &route.src);
}

/*
 * A socket that joins a group on no interface in particular needs a route to it, and so does one
 * that connects to it. This one counts only if the host has none of its own.
 */
static void list_group(const Glbf__Match *match, policy_list *out)
{
    struct policy_entry route = {.dst = encode_prefix(match ? match->dst : NULL),
                                 .mtu = ETH_DATA_LEN};
    struct policy_entry rule = route;

    if (!prefix_is_multicast(&route.dst))
        return;
    rule.is_rule = true;
    rule.priority = GROUP_PRIORITY;
    vec_push(out, route);
    vec_push(out, rule);
}

static void list_wanted(struct rtnl *rtnl, const struct datapath *datapath,
                        const struct wanted *wanted, policy_list *out, struct glbf_sources *own)
{
    struct route_cache caches[] = {{rtnl}, {rtnl}};

    vec_each (item, &wanted->ingress.items) {
        const Glbf__IngressFlow *flow = (*item)->ingress;

        if (flow->match->ethernet || flow->match->host_port)
            continue;

        AUTO_COPIES copies = copies_of(wanted_node(wanted), flow);

        list_ingress(caches, flow->match, encode_mtu(flow, &copies, datapath->ports), out, own);
        list_group(flow->match, out);
    }
    vec_each (item, &wanted->egress.items)
        list_group((*item)->egress->match, out);
    coalesce(out);
}

static bool contains(const policy_list *list, const struct policy_entry *entry)
{
    return list->count && bsearch(entry, list->at, list->count, sizeof(*list->at), compare);
}

static bool was_replaced(const policy_list *wanted, const struct policy_entry *entry)
{
    vec_each (other, wanted)
        if (same_route(entry, other))
            return true;
    return false;
}

static int reconcile(struct rtnl *rtnl, int ifindex, const policy_list *installed,
                     const policy_list *wanted)
{
    int code = 0;

    vec_each (entry, wanted)
        if (!code && !contains(installed, entry))
            code = policy_add(rtnl, ifindex, entry);
    for (size_t i = installed->count; !code && i-- > 0;) {
        const struct policy_entry *entry = &installed->at[i];

        if (contains(wanted, entry) || (!entry->is_rule && was_replaced(wanted, entry)))
            continue;
        code = policy_remove(rtnl, entry);
        code = code == -ENOENT || code == -ESRCH ? 0 : code;
    }
    return code;
}

static int settle(struct steering *steering, struct rtnl *rtnl, int ifindex, policy_list wanted,
                  struct error *err)
{
    int code = 0;

    if (!steering->known) {
        code = policy_read(rtnl, &steering->installed);
        sort(&steering->installed);
    }
    code = code ?: reconcile(rtnl, ifindex, &steering->installed, &wanted);
    steering_forget(steering);
    if (code) {
        vec_free(&wanted);
        return error_errno(err, code, "cannot change the routing rules");
    }
    *steering = (struct steering){wanted, true};
    return 0;
}

int steering_apply(struct steering *steering, struct rtnl *rtnl, const struct datapath *datapath,
                   const struct wanted *wanted, struct error *err)
{
    struct glbf_sources own = {0};
    policy_list list = {0};

    list_wanted(rtnl, datapath, wanted, &list, &own);
    /* An array's entry is always there to be written. */
    bpf_map_update_elem(datapath->maps.sources, &(uint32_t){0}, &own, BPF_ANY);
    return settle(steering, rtnl, datapath->node->stack_ifindex, list, err);
}

int steering_remove_all(struct rtnl *rtnl, struct error *err)
{
    return settle(&(struct steering){0}, rtnl, 0, (policy_list){0}, err);
}

void steering_forget(struct steering *steering)
{
    vec_free(&steering->installed);
    steering->known = false;
}
