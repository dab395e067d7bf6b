// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/repair/restorer.h"

#include <bpf/bpf.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "dataplane/kernel/devices.h"
#include "dataplane/kernel/filters.h"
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

struct guard {
    struct agent *agent;
    struct rtnl *reader;
    watched_list interfaces;
    struct inventory record[PART_COUNT];

    unsigned suspects;  /* a bit for each part that may have changed */
    bool set_up_wanted; /* even if nothing has */
    bool in_doubt;      /* the record may have a tool's changes, and must not be restored */
    bool tool_seen;     /* since guard_settle() */
    ns_t due;

    VEC(struct damage_note) unrestored;
    uint64_t unrestored_hash; /* 0 unless restoring just these was tried */
    struct error failure;     /* of the set-up calls, or empty */
    ns_t retry_at, retry_pause;
    int ipv6_failure;
    size_t next_flow;
    bool maps_unrestored;
    struct repairs repairs;
};

/* The kernel's state at one time, and how it differs from the record. */
struct survey {
    struct inventory found[PART_COUNT];
    damage_list damage;
};

#define AUTO_SURVEY CLEANUP(survey_free) struct survey

static void survey_free(struct survey *survey)
{
    for (enum part part = 0; part < PART_COUNT; part++)
        inventory_free(&survey->found[part]);
    vec_free(&survey->damage);
}

/*
 * What the set-up calls make of these depends on the host's addresses and settings, and most
 * sysctls are not the agent's concern. So whatever those calls leave there is right.
 */
static bool follows_the_host(enum part part)
{
    return part == PART_SETTINGS || part == PART_ROUTING;
}

static bool is_recorded_device(const struct guard *guard, const struct netdev *device)
{
    struct netdev recorded;

    vec_each (item, &guard->record[PART_DEVICES].items) {
        if (item->kind != ITEM_DEVICE)
            continue;
        netdev_parse(item->message, &recorded);
        if (strcmp(recorded.name, device->name) == 0)
            return memcmp(recorded.mac, device->mac, ETH_ALEN) == 0;
    }
    return true;
}

static void locate_interfaces(struct guard *guard)
{
    vec_each (interface, &guard->interfaces) {
        struct netdev device;

        if (interface->inner && interface->ifindex &&
            netdev_get_index(guard->reader, interface->ifindex, &device) == 0)
            continue;

        bool exists = netdev_get(guard->reader, interface->name, &device) == 0;

        interface->ifindex = exists && is_recorded_device(guard, &device) ? device.index : 0;
    }
}

static bool take_survey(struct guard *guard, unsigned parts, struct survey *out)
{
    survey_free(out);
    locate_interfaces(guard);
    for (enum part part = 0; part < PART_COUNT; part++) {
        /* The rules of an adopted data plane cannot be worked out until it is configured. */
        if (!(parts & 1U << part) || (part == PART_ROUTING && !guard->agent->wanted.node))
            continue;
        if (inventory_read(guard->reader, part, &guard->interfaces, &out->found[part]))
            return false;
        damage_find(part, &guard->record[part], &out->found[part], &guard->interfaces,
                    &out->damage);
    }
    return true;
}

static void set_up_ipv6(struct guard *guard)
{
    int code = devices_set_ipv6();

    if (code && !guard->ipv6_failure)
        log_warning("net.ipv6.conf." GLBF_LOCAL_DEVICE ".forwarding stays off (%s), so IPv6 "
                    "packets that are steered there and belong to no flow are dropped",
                    code == -EBUSY ? "turning it on would remove the routes that routers advertised"
                                   : strerror(-code));
    guard->ipv6_failure = code;
}

static int set_up_settings(struct guard *guard, struct error *err)
{
    int code = devices_set_ipv4();

    set_up_ipv6(guard);
    return code ? error_errno(err, code, "cannot set up IPv4 on " GLBF_LOCAL_DEVICE) : 0;
}

/* A port that fails does not fail this: it may have gone, and any other harm shows as damage. */
static int set_up(struct guard *guard)
{
    struct agent *agent = guard->agent;
    struct error *err = &guard->failure;

    *err = (struct error){0};

    int code = devices_create(agent->rtnl, &agent->datapath, err)
                   ?: agent->hold.ops->restore(&agent->hold, &agent->options->hold, err)
                   ?: set_up_settings(guard, err);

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

static void suspect(struct guard *guard, unsigned parts)
{
    if (!guard->suspects)
        guard->due = ns_now() + SETTLE_TIME;
    guard->suspects |= parts;
}

static struct damage_note note_of(const struct damage *damage)
{
    const struct item *item = damage_item(damage);

    return (struct damage_note){item->key, item->where.port, !damage->recorded, ns_now(),
                                damage_text(damage)};
}

static bool is_unchanged(const struct damage *damage, const struct survey *other)
{
    const struct item *there =
        inventory_find(&other->found[damage->part], damage_item(damage)->key);

    return damage->found ? there && there->content == damage->found->content : !there;
}

/* Counts once, under the first thing that the set-up calls changed. The rest often follows it. */
static void count_first_repair(struct guard *guard, const struct survey *before,
                               const struct survey *after, bool again)
{
    vec_each (damage, &before->damage)
        if (!is_unchanged(damage, after)) {
            repairs_count(&guard->repairs, damage_item(damage)->kind, note_of(damage), again);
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

static void note_unrestored(struct guard *guard, const damage_list *list)
{
    guard->unrestored.count = 0;
    vec_each (damage, list)
        vec_push(&guard->unrestored, note_of(damage));
}

/* A tool may have been quicker than the survey, so the set-up calls must confirm what it found. */
static void follow_the_host(struct guard *guard, struct survey *after)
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
            after->found[part] = TAKE(guard->record[part], after->found[part]);
    if (changed) {
        guard->set_up_wanted = true;
        suspect(guard, changed);
    }
}

static bool discard_stubborn(struct guard *guard, const struct survey *before,
                             const struct survey *after)
{
    bool any = false;

    /* It could not make the ports' queues again. */
    if (guard->agent->datapath.adopted && !guard->agent->wanted.node)
        return false;
    vec_each (damage, &after->damage)
        if (!follows_the_host(damage->part) && damage->recorded && damage->found &&
            is_unchanged(damage, before)) {
            damage_discard(guard->agent->rtnl, damage);
            any = true;
        }
    return any;
}

/* Damage that came during the repair has not been tried yet, and its notices are waiting. */
static void plan_retry(struct guard *guard, const struct survey *before, const struct survey *after)
{
    uint64_t hash = hash_damage(&after->damage);

    note_unrestored(guard, &after->damage);
    vec_each (damage, &after->damage)
        hash = is_unchanged(damage, before) ? hash : 0;
    if (hash && hash != guard->unrestored_hash)
        log_warning("%s, and the agent cannot put that right%s%s",
                    guard->unrestored.at[0].what.text, guard->failure.text[0] ? ": " : "",
                    guard->failure.text);
    guard->retry_pause = hash && hash == guard->unrestored_hash
                             ? MIN(2 * guard->retry_pause, LONGEST_RETRY)
                             : FIRST_RETRY;
    guard->unrestored_hash = hash;
    guard->retry_at = after->damage.count ? ns_now() + guard->retry_pause : NS_NEVER;
}

static void restore(struct guard *guard, const struct survey *before)
{
    AUTO_SURVEY after = {0};
    bool first_try = hash_damage(&before->damage) != guard->unrestored_hash;
    uint64_t subject = subject_of(&before->damage);
    bool again = repairs_next_attempt(&guard->repairs, subject);

    /* Retries keep a pace of their own. */
    if (first_try || !before->damage.count)
        repairs_attempt(&guard->repairs, subject);
    guard->set_up_wanted = false;
    damage_undo(guard->agent->rtnl, &before->damage, &guard->interfaces);

    int code = set_up(guard);
    bool seen = take_survey(guard, ALL_PARTS, &after);

    if (seen && first_try && discard_stubborn(guard, before, &after)) {
        code = set_up(guard);
        seen = take_survey(guard, ALL_PARTS, &after);
    }
    if (!seen) {
        guard->retry_at = ns_now() + FIRST_RETRY;
        return;
    }
    count_first_repair(guard, before, &after, again);
    if (!code)
        follow_the_host(guard, &after);
    plan_retry(guard, before, &after);
}

/* Such a filter is no damage if it was there first, but only for as long as it stays. */
static void forget_departed_filters(struct guard *guard, const struct survey *survey)
{
    struct inventory *record = &guard->record[PART_TRAFFIC_CONTROL];

    for (size_t i = record->items.count; i-- > 0;)
        if (record->items.at[i].foreign &&
            !inventory_find(&survey->found[PART_TRAFFIC_CONTROL], record->items.at[i].key))
            inventory_forget(record, record->items.at[i].key);
}

static void postpone(struct guard *guard, const struct survey *survey, ns_t until)
{
    note_unrestored(guard, &survey->damage);
    guard->suspects = ALL_PARTS;
    guard->due = until;
    if (guard->retry_at < until)
        guard->retry_at = until;
}

static void look(struct guard *guard, unsigned parts, bool at_once)
{
    AUTO_SURVEY survey = {0};
    bool retry = ns_now() >= guard->retry_at;

    if (guard->in_doubt)
        return;
    parts |= TAKE(guard->suspects, 0) | (guard->retry_at != NS_NEVER ? ALL_PARTS : 0);

    bool seen = take_survey(guard, parts, &survey);

    if (seen && parts != ALL_PARTS && (survey.damage.count || guard->set_up_wanted))
        seen = take_survey(guard, parts = ALL_PARTS, &survey);
    if (!seen) {
        guard->retry_at = ns_now() + FIRST_RETRY;
    } else if (!survey.damage.count && !guard->set_up_wanted) {
        if (guard->unrestored_hash)
            log_note("all that the agent made is in place again");
        plan_retry(guard, &survey, &survey);
        if (parts & 1U << PART_TRAFFIC_CONTROL)
            forget_departed_filters(guard, &survey);
    } else if (retry || guard->set_up_wanted ||
               hash_damage(&survey.damage) != guard->unrestored_hash) {
        ns_t allowed = repairs_next_attempt(&guard->repairs, subject_of(&survey.damage));

        if (at_once || ns_now() >= allowed)
            restore(guard, &survey);
        else
            postpone(guard, &survey, allowed);
    }
}

static bool maps_are_intact(const struct guard *guard, size_t flows)
{
    const struct agent *agent = guard->agent;
    uint32_t number;

    vec_each (interface, &guard->interfaces)
        if (interface->sends && interface->ifindex &&
            (bpf_map_lookup_elem(agent->datapath.maps.port_of, &interface->ifindex, &number) ||
             number != interface->port ||
             agent->datapath.ports[number].ifindex != (uint32_t)interface->ifindex))
            return false;
    return flows_are_intact(&agent->datapath, &agent->wanted, guard->next_flow, flows);
}

/* The kernel sends no notice when a map is written. */
static void look_at_maps(struct guard *guard, size_t flows)
{
    if (!guard->agent->wanted.node || guard_due(guard) != NS_NEVER)
        return;
    guard->maps_unrestored = !maps_are_intact(guard, flows);

    ns_t allowed = repairs_next_attempt(&guard->repairs, ITEM_MAP);

    if (guard->maps_unrestored && ns_now() >= allowed) {
        repairs_attempt(&guard->repairs, ITEM_MAP);
        set_up(guard);
        guard->maps_unrestored = !maps_are_intact(guard, flows);
        if (!guard->maps_unrestored)
            repairs_count(&guard->repairs, ITEM_MAP,
                          (struct damage_note){.time = ns_now(), .what = {MAP_DAMAGE}}, allowed);
    }
    if (!guard->maps_unrestored)
        guard->next_flow += FLOWS_AT_ONCE;
}

/* Nor when sysfs is. */
static void look_at_rps(struct guard *guard, struct problems *problems)
{
    struct damage_note note = {.time = ns_now(), .what = {"the hold's rps_cpus was altered"}};
    struct error err;
    int changed = agent_keep_order(guard->agent, &err);

    if (changed < 0)
        problems_add(problems, "order", "%s", err.text);
    else if (changed)
        repairs_count(&guard->repairs, ITEM_SETTING, note, false);
}

ns_t guard_due(const struct guard *guard)
{
    if (guard->in_doubt)
        return NS_NEVER;
    return MIN(guard->suspects ? guard->due : NS_NEVER, guard->retry_at);
}

void guard_run(struct guard *guard)
{
    if (ns_now() >= guard_due(guard))
        look(guard, 0, false);
}

void guard_settle(struct guard *guard)
{
    if (guard_due(guard) != NS_NEVER)
        look(guard, 0, true);
    guard->tool_seen = false;
}

void guard_notice(struct guard *guard, struct nlmsghdr *message)
{
    unsigned parts = message ? notices_parts(message, &guard->interfaces) : ALL_PARTS;
    bool of_a_link =
        message && (message->nlmsg_type == RTM_NEWLINK || message->nlmsg_type == RTM_DELLINK);

    /* What glbf0 needs depends on the host's own settings. */
    guard->set_up_wanted |= !message || notices_is_of_host_settings(message);
    /* Any device may be the one that was in the way. */
    if (of_a_link && guard->unrestored.count)
        suspect(guard, ALL_PARTS);
    /* Notices without a sender include those that follow from the agent's own changes. */
    guard->tool_seen |= parts && (!message || message->nlmsg_pid);
    if (parts)
        suspect(guard, parts);
}

static void watch_interface(struct guard *guard, const char *name, struct watched interface)
{
    snprintf(interface.name, sizeof(interface.name), "%s", name);
    vec_push(&guard->interfaces, interface);
}

static void list_interfaces(struct guard *guard)
{
    const struct agent *agent = guard->agent;
    const Glbf__Node *node = agent->wanted.node ? agent->wanted.node->node : NULL;
    watched_list *list = &guard->interfaces;

    while (list->count && !list->at[list->count - 1].inner)
        list->count--;
    for (size_t i = 0; node && i < node->n_ports; i++)
        watch_interface(guard, node->ports[i]->interface,
                        (struct watched){.port = node->ports[i]->number,
                                         .sends = node->ports[i]->rate_bps,
                                         .own_queue = node->ports[i]->rate_bps &&
                                                      !agent->options->ports.keep_qdisc});
    for (size_t i = 0; node && i < node->n_edges; i++)
        watch_interface(guard, node->edges[i], (struct watched){0});
    locate_interfaces(guard);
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

static void disown_additions(struct guard *guard)
{
    struct inventory *record = &guard->record[PART_TRAFFIC_CONTROL];

    for (size_t i = record->items.count; i-- > 0;)
        if (is_never_ours(&record->items.at[i])) {
            inventory_forget(record, record->items.at[i].key);
            suspect(guard, ALL_PARTS);
        }
}

static int record_part(struct guard *guard, enum part part)
{
    int code = inventory_read(guard->reader, part, &guard->interfaces, &guard->record[part]);

    vec_each (note, &guard->unrestored)
        if (note->added)
            inventory_forget(&guard->record[part], note->key);
    if (part == PART_TRAFFIC_CONTROL)
        disown_additions(guard);
    return code;
}

void guard_record(struct guard *guard, bool ports)
{
    if (ports)
        list_interfaces(guard);
    if (record_part(guard, PART_ROUTING) || (ports && record_part(guard, PART_TRAFFIC_CONTROL)))
        guard->tool_seen = true;
    if (guard->unrestored.count)
        suspect(guard, ALL_PARTS);
}

bool guard_doubts_record(struct guard *guard)
{
    guard->in_doubt = TAKE(guard->tool_seen, false);
    return guard->in_doubt;
}

void guard_set_up_again(struct guard *guard)
{
    guard->tool_seen = false;
    set_up(guard);
}

int guard_open(struct agent *agent, struct guard **out, struct error *err)
{
    struct guard *guard = *out = xcalloc(1, sizeof(*guard));
    struct if_nameindex *devices = if_nameindex();

    guard->agent = agent;
    guard->retry_at = NS_NEVER;
    if (!devices)
        return error_errno(err, errno, "cannot list the interfaces");
    for (const struct if_nameindex *device = devices; device->if_name; device++)
        if (devices_include(device->if_name))
            watch_interface(
                guard, device->if_name,
                (struct watched){.ifindex = device->if_index, .inner = true, .own_queue = true});
    if_freenameindex(devices);

    int code = inventory_open_socket(&guard->reader, err) ?: set_up_settings(guard, err);

    for (enum part part = 0; !code && part < PART_ROUTING; part++) {
        code = record_part(guard, part);
        if (code)
            error_errno(err, code, "cannot look at the inner devices");
    }
    /* udev applies the host's settings to a new device at about this time. */
    return code ?: set_up_settings(guard, err);
}

void guard_close(struct guard *guard)
{
    if (!guard)
        return;
    for (enum part part = 0; part < PART_COUNT; part++)
        inventory_free(&guard->record[part]);
    rtnl_close(guard->reader);
    vec_free(&guard->interfaces);
    vec_free(&guard->unrestored);
    free(guard);
}

static void report_problems(const struct guard *guard, struct problems *problems)
{
    bool told[GLBF_MAX_PORT + 1] = {0};

    vec_each (note, &guard->unrestored)
        if (!TAKE(told[note->port], true))
            problems_add(problems, "damage", "%s, and the agent has not put that right%s%s",
                         note->what.text, guard->failure.text[0] ? ": " : "", guard->failure.text)
                ->port = note->port;
    if (guard->maps_unrestored)
        problems_add(problems, "damage", MAP_DAMAGE ", and the agent has not put that right");
    if (guard->in_doubt)
        problems_add(problems, "contested",
                     "another tool changes what the agent makes, as it does so");
    repairs_report_fight(&guard->repairs, problems);
    vec_each (item, &guard->record[PART_TRAFFIC_CONTROL].items)
        if (item->foreign && !TAKE(told[item->where.port], true))
            problems_add(problems, "earlier_filter",
                         "%s runs before glbf's, and must pass the flows' packets on", item->name)
                ->impairs = false;
}

void guard_report(struct guard *guard, struct problems *problems, Glbf__NodeStats *out)
{
    look(guard, 1U << PART_SETTINGS, false);
    look_at_maps(guard, FLOWS_AT_ONCE);
    look_at_rps(guard, problems);
    report_problems(guard, problems);
    repairs_describe(&guard->repairs, problems->memory, out);
}

void guard_examine(struct guard *guard, struct arena *memory, Glbf__NodeInfo *out)
{
    struct problems problems = {memory};

    look(guard, ALL_PARTS, false);
    look_at_maps(guard, SIZE_MAX);
    report_problems(guard, &problems);
    repairs_report_recent(&guard->repairs, &problems);
    out->n_problems = problems.list.count;
    out->problems = arena_array(memory, out->n_problems, sizeof(void *));
    for (size_t i = 0; i < out->n_problems; i++)
        out->problems[i] = problems.list.at[i];
    vec_free(&problems.list);
}
