// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/repair/restorer.h"

#include <bpf/bpf.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "dataplane/kernel/devices.h"
#include "dataplane/kernel/filters.h"
#include "dataplane/kernel/sysctls.h"
#include "dataplane/maps/flows.h"
#include "dataplane/repair/damage.h"
#include "dataplane/repair/notices.h"
#include "dataplane/repair/repair_log.h"
#include "lib/log.h"
#include "lib/text/text.h"

/* Lets a tool finish its batch of changes, and is well short of a link check's timeout. */
#define SETTLE_TIME (10 * NS_PER_MS)
#define FIRST_RETRY (500 * NS_PER_MS)
#define LONGEST_RETRY (32 * NS_PER_S)

/* Each reading of the statistics looks at the map entries of so many flows. */
#define FLOWS_AT_ONCE 256
#define MAP_DAMAGE "an entry of a BPF map was removed or altered"

struct restorer {
    struct agent *agent;
    struct rtnl *reader;
    watched_list interfaces;
    struct inventory record[PART_COUNT];

    unsigned suspects;  /* a bit for each part that may have changed */
    bool set_up_wanted; /* even if nothing has */
    bool in_doubt;      /* the record may have a tool's changes, and must not be restored */
    bool tool_seen;     /* since restorer_settle() */
    ns_t due;

    VEC(struct damage_note) unrestored;
    uint64_t unrestored_hash; /* 0 unless restoring just these was tried */
    struct error failure;     /* of the set-up calls, or empty */
    ns_t retry_at, retry_pause;
    int ipv6_failure;
    size_t next_flow;
    bool maps_unrestored;
    struct repair_log repairs;
};

/* The kernel's state at one time, and how it differs from the record. */
struct snapshot {
    struct inventory found[PART_COUNT];
    damage_list damage;
};

#define AUTO_SNAPSHOT CLEANUP(snapshot_free) struct snapshot

static void snapshot_free(struct snapshot *snapshot)
{
    for (enum part part = 0; part < PART_COUNT; part++)
        inventory_free(&snapshot->found[part]);
    vec_free(&snapshot->damage);
}

/*
 * What the set-up calls make of these depends on the host's addresses and settings, and most
 * sysctls are not the agent's concern. So whatever those calls leave there is right.
 */
static bool follows_the_host(enum part part)
{
    return part == PART_SETTINGS || part == PART_ROUTING;
}

static bool is_recorded_device(const struct restorer *restorer, const struct netdev *device)
{
    struct netdev recorded;

    vec_each (item, &restorer->record[PART_DEVICES].items) {
        if (item->kind != ITEM_DEVICE)
            continue;
        netdev_parse(item->message, &recorded);
        if (strcmp(recorded.name, device->name) == 0)
            return memcmp(recorded.mac, device->mac, ETH_ALEN) == 0;
    }
    return true;
}

static void locate_interfaces(struct restorer *restorer)
{
    vec_each (interface, &restorer->interfaces) {
        struct netdev device;

        if (interface->inner && interface->ifindex &&
            netdev_get_index(restorer->reader, interface->ifindex, &device) == 0)
            continue;

        bool exists = netdev_get(restorer->reader, interface->name, &device) == 0;

        interface->ifindex = exists && is_recorded_device(restorer, &device) ? device.index : 0;
    }
}

static bool take_snapshot(struct restorer *restorer, unsigned parts, struct snapshot *out)
{
    snapshot_free(out);
    locate_interfaces(restorer);
    for (enum part part = 0; part < PART_COUNT; part++) {
        /* The rules of an adopted data plane cannot be worked out until it is configured. */
        if (!(parts & 1U << part) || (part == PART_ROUTING && !restorer->agent->wanted.node))
            continue;
        if (inventory_read(restorer->reader, part, &restorer->interfaces, &out->found[part]))
            return false;
        damage_find(part, &restorer->record[part], &out->found[part], &restorer->interfaces,
                    &out->damage);
    }
    return true;
}

static void set_up_ipv6(struct restorer *restorer)
{
    int code = sysctls_set_ipv6();

    if (code && !restorer->ipv6_failure)
        log_warning("net.ipv6.conf." GLBF_LOCAL_DEVICE ".forwarding stays off (%s), so IPv6 "
                    "packets that are steered there and belong to no flow are dropped",
                    code == -EBUSY ? "turning it on would remove the routes that routers advertised"
                                   : strerror(-code));
    restorer->ipv6_failure = code;
}

static int set_up_settings(struct restorer *restorer, struct error *err)
{
    int code = sysctls_set_ipv4();

    set_up_ipv6(restorer);
    return code ? error_errno(err, code, "cannot set up IPv4 on " GLBF_LOCAL_DEVICE) : 0;
}

/* A port that fails does not fail this: it may have gone, and any other harm shows as damage. */
static int set_up(struct restorer *restorer)
{
    struct agent *agent = restorer->agent;
    struct error *err = &restorer->failure;

    *err = (struct error){0};

    int code = devices_create(agent->rtnl, &agent->datapath, err)
                   ?: agent->hold.ops->restore(&agent->hold, &agent->options->hold, err)
                   ?: set_up_settings(restorer, err);

    if (!code)
        agent_keep_order(agent, &(struct error){0});
    if (agent->wanted.node) {
        const Glbf__Node *node = agent->wanted.node->node;
        struct error later;

        err = code ? &later : err;
        ports_apply(agent->rtnl, &agent->datapath, &agent->options->ports, node, err);
        ports_prune(agent->rtnl, &agent->datapath, node, err);
        steering_forget(&agent->steering);
        code = agent_follow_mtus(agent, err) ?: code;
    }
    return code;
}

/* A kind of thing on one interface, as a tool may give each of its qdiscs a new handle. */
static uint64_t subject_of(const damage_list *list)
{
    const struct item *item = list->count ? damage_item(&list->at[0]) : NULL;
    uint64_t subject = item ? item->kind : ITEM_KIND_COUNT;

    for (const char *letter = item ? item->where.name : ""; *letter; letter++)
        subject = subject * 257 + *letter;
    return subject;
}

static void suspect(struct restorer *restorer, unsigned parts)
{
    if (!restorer->suspects)
        restorer->due = ns_now() + SETTLE_TIME;
    restorer->suspects |= parts;
}

static struct damage_note note_of(const struct damage *damage)
{
    const struct item *item = damage_item(damage);

    return (struct damage_note){item->key, item->where.port, !damage->recorded, ns_now(),
                                damage_text(damage)};
}

static bool is_unchanged(const struct damage *damage, const struct snapshot *other)
{
    const struct item *there =
        inventory_find(&other->found[damage->part], damage_item(damage)->key);

    return damage->found ? there && there->content == damage->found->content : !there;
}

/* Counts once, under the first thing that the set-up calls changed. The rest often follows it. */
static void count_first_repair(struct restorer *restorer, const struct snapshot *before,
                               const struct snapshot *after, bool again)
{
    vec_each (damage, &before->damage)
        if (!is_unchanged(damage, after)) {
            repair_log_count(&restorer->repairs, damage_item(damage)->kind, note_of(damage), again);
            return;
        }
}

static uint64_t hash_damage(const damage_list *list)
{
    uint64_t hash = 0;

    vec_each (damage, list)
        hash += damage_item(damage)->key ^ (damage->found ? ~damage->found->content : 0);
    return hash;
}

static void note_unrestored(struct restorer *restorer, const damage_list *list)
{
    restorer->unrestored.count = 0;
    vec_each (damage, list)
        vec_push(&restorer->unrestored, note_of(damage));
}

/* A tool may have been quicker than the snapshot, so the set-up calls must confirm what it found.
 */
static void follow_the_host(struct restorer *restorer, struct snapshot *after)
{
    unsigned changed = 0;
    size_t kept = 0;

    vec_each (damage, &after->damage)
        if (follows_the_host(damage->part))
            changed |= 1U << damage->part;
        else
            after->damage.at[kept++] = *damage;
    after->damage.count = kept;
    for (enum part part = 0; part < PART_COUNT; part++)
        if (changed & 1U << part)
            after->found[part] = TAKE(restorer->record[part], after->found[part]);
    if (changed) {
        restorer->set_up_wanted = true;
        suspect(restorer, changed);
    }
}

static bool discard_stubborn(struct restorer *restorer, const struct snapshot *before,
                             const struct snapshot *after)
{
    bool any = false;

    /* It could not make the ports' queues again. */
    if (restorer->agent->datapath.adopted && !restorer->agent->wanted.node)
        return false;
    vec_each (damage, &after->damage)
        if (!follows_the_host(damage->part) && damage->recorded && damage->found &&
            is_unchanged(damage, before)) {
            damage_discard(restorer->agent->rtnl, damage);
            any = true;
        }
    return any;
}

/* Damage that came during the repair has not been tried yet, and its notices are waiting. */
static void plan_retry(struct restorer *restorer, const struct snapshot *before,
                       const struct snapshot *after)
{
    uint64_t hash = hash_damage(&after->damage);

    note_unrestored(restorer, &after->damage);
    vec_each (damage, &after->damage)
        hash = is_unchanged(damage, before) ? hash : 0;
    if (hash && hash != restorer->unrestored_hash)
        log_warning("%s, and the agent cannot put that right%s%s",
                    restorer->unrestored.at[0].what.text, restorer->failure.text[0] ? ": " : "",
                    restorer->failure.text);
    restorer->retry_pause = hash && hash == restorer->unrestored_hash
                                ? MIN(2 * restorer->retry_pause, LONGEST_RETRY)
                                : FIRST_RETRY;
    restorer->unrestored_hash = hash;
    restorer->retry_at = after->damage.count ? ns_now() + restorer->retry_pause : NS_NEVER;
}

static void restore(struct restorer *restorer, const struct snapshot *before)
{
    AUTO_SNAPSHOT after = {0};
    bool first_try = hash_damage(&before->damage) != restorer->unrestored_hash;
    uint64_t subject = subject_of(&before->damage);
    bool again = repair_log_next_attempt(&restorer->repairs, subject);

    /* Retries keep a pace of their own. */
    if (first_try || !before->damage.count)
        repair_log_attempt(&restorer->repairs, subject);
    restorer->set_up_wanted = false;
    damage_undo(restorer->agent->rtnl, &before->damage, &restorer->interfaces);

    int code = set_up(restorer);
    bool seen = take_snapshot(restorer, ALL_PARTS, &after);

    if (seen && first_try && discard_stubborn(restorer, before, &after)) {
        code = set_up(restorer);
        seen = take_snapshot(restorer, ALL_PARTS, &after);
    }
    if (!seen) {
        restorer->retry_at = ns_now() + FIRST_RETRY;
        return;
    }
    count_first_repair(restorer, before, &after, again);
    if (!code)
        follow_the_host(restorer, &after);
    plan_retry(restorer, before, &after);
}

/* Such a filter is no damage if it was there first, but only for as long as it stays. */
static void forget_departed_filters(struct restorer *restorer, const struct snapshot *snapshot)
{
    struct inventory *record = &restorer->record[PART_TRAFFIC_CONTROL];

    for (size_t i = record->items.count; i-- > 0;)
        if (record->items.at[i].foreign &&
            !inventory_find(&snapshot->found[PART_TRAFFIC_CONTROL], record->items.at[i].key))
            inventory_forget(record, record->items.at[i].key);
}

static void postpone(struct restorer *restorer, const struct snapshot *snapshot, ns_t until)
{
    note_unrestored(restorer, &snapshot->damage);
    restorer->suspects = ALL_PARTS;
    restorer->due = until;
    if (restorer->retry_at < until)
        restorer->retry_at = until;
}

static void look(struct restorer *restorer, unsigned parts, bool at_once)
{
    AUTO_SNAPSHOT snapshot = {0};
    bool retry = ns_now() >= restorer->retry_at;

    if (restorer->in_doubt)
        return;
    parts |= TAKE(restorer->suspects, 0) | (restorer->retry_at != NS_NEVER ? ALL_PARTS : 0);

    bool seen = take_snapshot(restorer, parts, &snapshot);

    if (seen && parts != ALL_PARTS && (snapshot.damage.count || restorer->set_up_wanted))
        seen = take_snapshot(restorer, parts = ALL_PARTS, &snapshot);
    if (!seen) {
        restorer->retry_at = ns_now() + FIRST_RETRY;
    } else if (!snapshot.damage.count && !restorer->set_up_wanted) {
        if (restorer->unrestored_hash)
            log_note("all that the agent made is in place again");
        plan_retry(restorer, &snapshot, &snapshot);
        if (parts & 1U << PART_TRAFFIC_CONTROL)
            forget_departed_filters(restorer, &snapshot);
    } else if (retry || restorer->set_up_wanted ||
               hash_damage(&snapshot.damage) != restorer->unrestored_hash) {
        ns_t allowed = repair_log_next_attempt(&restorer->repairs, subject_of(&snapshot.damage));

        if (at_once || ns_now() >= allowed)
            restore(restorer, &snapshot);
        else
            postpone(restorer, &snapshot, allowed);
    }
}

static bool maps_are_intact(const struct restorer *restorer, size_t flows)
{
    const struct agent *agent = restorer->agent;
    const Glbf__Node *node = wanted_node(&agent->wanted);
    uint32_t number;

    vec_each (interface, &restorer->interfaces)
        if (interface->sends && interface->ifindex &&
            (bpf_map_lookup_elem(agent->datapath.maps.port_of, &interface->ifindex, &number) ||
             number != interface->port ||
             agent->datapath.ports[number].ifindex != (uint32_t)interface->ifindex))
            return false;
    for (size_t i = 0; i < node->n_ports; i++)
        if (agent->datapath.ports[node->ports[i]->number].ifindex &&
            !ports_maps_are_intact(&agent->datapath, node->ports[i]))
            return false;
    return flows_are_intact(&agent->datapath, &agent->wanted, restorer->next_flow, flows);
}

/* The kernel sends no notice when a map is written. */
static void look_at_maps(struct restorer *restorer, size_t flows)
{
    if (!restorer->agent->wanted.node || restorer_due(restorer) != NS_NEVER)
        return;
    restorer->maps_unrestored = !maps_are_intact(restorer, flows);

    ns_t allowed = repair_log_next_attempt(&restorer->repairs, ITEM_MAP);

    if (restorer->maps_unrestored && ns_now() >= allowed) {
        repair_log_attempt(&restorer->repairs, ITEM_MAP);
        set_up(restorer);
        restorer->maps_unrestored = !maps_are_intact(restorer, flows);
        if (!restorer->maps_unrestored)
            repair_log_count(&restorer->repairs, ITEM_MAP,
                             (struct damage_note){.time = ns_now(), .what = {MAP_DAMAGE}}, allowed);
    }
    if (!restorer->maps_unrestored)
        restorer->next_flow += FLOWS_AT_ONCE;
}

/* Nor when sysfs is. */
static void look_at_rps(struct restorer *restorer, struct problems *problems)
{
    struct damage_note note = {.time = ns_now(),
                               .what = {"an inner device's rps_cpus was altered"}};
    struct error err;
    int changed = agent_keep_order(restorer->agent, &err);

    if (changed < 0)
        problems_add(problems, "order", "%s", err.text);
    else if (changed)
        repair_log_count(&restorer->repairs, ITEM_SETTING, note, false);
}

ns_t restorer_due(const struct restorer *restorer)
{
    if (restorer->in_doubt)
        return NS_NEVER;
    return MIN(restorer->suspects ? restorer->due : NS_NEVER, restorer->retry_at);
}

void restorer_run(struct restorer *restorer)
{
    if (ns_now() >= restorer_due(restorer))
        look(restorer, 0, false);
}

void restorer_settle(struct restorer *restorer)
{
    if (restorer_due(restorer) != NS_NEVER)
        look(restorer, 0, true);
    restorer->tool_seen = false;
}

void restorer_notice(struct restorer *restorer, struct nlmsghdr *message)
{
    unsigned parts = message ? notices_parts(message, &restorer->interfaces) : ALL_PARTS;
    bool of_a_link =
        message && (message->nlmsg_type == RTM_NEWLINK || message->nlmsg_type == RTM_DELLINK);

    /* What glbf0 needs depends on the host's own settings. */
    restorer->set_up_wanted |= !message || notices_is_of_host_settings(message);
    /* Any device may be the one that was in the way. */
    if (of_a_link && restorer->unrestored.count)
        suspect(restorer, ALL_PARTS);
    /* Notices without a sender include those that follow from the agent's own changes. */
    restorer->tool_seen |= parts && (!message || message->nlmsg_pid);
    if (parts)
        suspect(restorer, parts);
}

static void watch_interface(struct restorer *restorer, const char *name, struct watched interface)
{
    snprintf(interface.name, sizeof(interface.name), "%s", name);
    vec_push(&restorer->interfaces, interface);
}

static void list_interfaces(struct restorer *restorer)
{
    const struct agent *agent = restorer->agent;
    const Glbf__Node *node = wanted_node(&agent->wanted);
    watched_list *list = &restorer->interfaces;

    while (list->count && !list->at[list->count - 1].inner)
        list->count--;
    for (size_t i = 0; node && i < node->n_ports; i++)
        watch_interface(restorer, node->ports[i]->interface,
                        (struct watched){.port = node->ports[i]->number,
                                         .sends = node->ports[i]->rate_bps,
                                         .own_queue = node->ports[i]->rate_bps &&
                                                      !agent->options->ports.keep_qdisc});
    for (size_t i = 0; node && i < node->n_edges; i++)
        watch_interface(restorer, node->edges[i], (struct watched){0});
    locate_interfaces(restorer);
}

/* A record may have gained these while no agent ran, or as it was being taken. */
static bool is_never_ours(const struct item *item)
{
    const struct tcmsg *header = nlmsg_data(item->message);
    struct nlattr *attribute = nlmsg_find_attr(item->message, sizeof(*header), TCA_KIND);
    const char *kind = attribute ? nla_get_string(attribute) : "";

    if (item->kind != ITEM_FILTER)
        return words_find(item->where.inner ? "clsact|htb|bfifo|fq" : "clsact|pfifo", kind,
                          strlen(kind)) < 0;
    return item->where.inner && TC_H_MAJ(header->tcm_parent) == TC_H_MAJ(TC_H_CLSACT) &&
           !filters_is_ours(item->message);
}

static void disown_additions(struct restorer *restorer)
{
    struct inventory *record = &restorer->record[PART_TRAFFIC_CONTROL];

    for (size_t i = record->items.count; i-- > 0;)
        if (is_never_ours(&record->items.at[i])) {
            inventory_forget(record, record->items.at[i].key);
            suspect(restorer, ALL_PARTS);
        }
}

static int record_part(struct restorer *restorer, enum part part)
{
    int code =
        inventory_read(restorer->reader, part, &restorer->interfaces, &restorer->record[part]);

    vec_each (note, &restorer->unrestored)
        if (note->added)
            inventory_forget(&restorer->record[part], note->key);
    if (part == PART_TRAFFIC_CONTROL)
        disown_additions(restorer);
    return code;
}

void restorer_record(struct restorer *restorer, bool ports)
{
    if (ports)
        list_interfaces(restorer);
    if (record_part(restorer, PART_ROUTING) ||
        (ports && record_part(restorer, PART_TRAFFIC_CONTROL)))
        restorer->tool_seen = true;
    if (restorer->unrestored.count)
        suspect(restorer, ALL_PARTS);
}

bool restorer_doubts_record(struct restorer *restorer)
{
    restorer->in_doubt = TAKE(restorer->tool_seen, false);
    return restorer->in_doubt;
}

void restorer_set_up_again(struct restorer *restorer)
{
    restorer->tool_seen = false;
    set_up(restorer);
}

int restorer_open(struct agent *agent, struct restorer **out, struct error *err)
{
    struct restorer *restorer = *out = xcalloc(1, sizeof(*restorer));
    struct if_nameindex *devices = if_nameindex();

    restorer->agent = agent;
    restorer->retry_at = NS_NEVER;
    if (!devices)
        return error_errno(err, errno, "cannot list the interfaces");
    for (const struct if_nameindex *device = devices; device->if_name; device++)
        if (devices_include(device->if_name))
            watch_interface(
                restorer, device->if_name,
                (struct watched){.ifindex = device->if_index, .inner = true, .own_queue = true});
    if_freenameindex(devices);

    int code = inventory_open_socket(&restorer->reader, err) ?: set_up_settings(restorer, err);

    for (enum part part = 0; !code && part < PART_ROUTING; part++) {
        code = record_part(restorer, part);
        if (code)
            error_errno(err, code, "cannot look at the inner devices");
    }
    /* udev applies the host's settings to a new device at about this time. */
    return code ?: set_up_settings(restorer, err);
}

void restorer_close(struct restorer *restorer)
{
    if (!restorer)
        return;
    for (enum part part = 0; part < PART_COUNT; part++)
        inventory_free(&restorer->record[part]);
    rtnl_close(restorer->reader);
    vec_free(&restorer->interfaces);
    vec_free(&restorer->unrestored);
    free(restorer);
}

static void report_problems(const struct restorer *restorer, struct problems *problems)
{
    bool told[GLBF_MAX_PORT + 1] = {0};

    vec_each (note, &restorer->unrestored)
        if (!TAKE(told[note->port], true))
            problems_add(problems, "damage", "%s, and the agent has not put that right%s%s",
                         note->what.text, restorer->failure.text[0] ? ": " : "",
                         restorer->failure.text)
                ->port = note->port;
    if (restorer->maps_unrestored)
        problems_add(problems, "damage", MAP_DAMAGE ", and the agent has not put that right");
    if (restorer->in_doubt)
        problems_add(problems, "contested",
                     "another tool changes what the agent makes, as it does so");
    repair_log_report_fight(&restorer->repairs, problems);
    vec_each (item, &restorer->record[PART_TRAFFIC_CONTROL].items)
        if (item->foreign && !TAKE(told[item->where.port], true))
            problems_add(problems, "earlier_filter",
                         "%s runs before glbf's, and must pass the flows' packets on", item->name)
                ->impairs = false;
}

void restorer_report(struct restorer *restorer, struct problems *problems, Glbf__NodeStats *out)
{
    look(restorer, 1U << PART_SETTINGS, false);
    look_at_maps(restorer, FLOWS_AT_ONCE);
    look_at_rps(restorer, problems);
    report_problems(restorer, problems);
    repair_log_describe(&restorer->repairs, problems->memory, out);
}

void restorer_examine(struct restorer *restorer, struct arena *memory, Glbf__NodeInfo *out)
{
    struct problems problems = {memory};

    look(restorer, ALL_PARTS, false);
    look_at_maps(restorer, SIZE_MAX);
    report_problems(restorer, &problems);
    repair_log_report_recent(&restorer->repairs, &problems);
    out->n_problems = problems_finish(&problems, &out->problems);
}
