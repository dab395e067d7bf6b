// SPDX-License-Identifier: BSD-2-Clause
#include "control/discovery/hearing.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

#include "control/machine/link_wiring.h"
#include "lib/text/text.h"
#include "proto/message.h"

/* Frames from one end arrived at another. */
struct contact {
    uint32_t from, to, sent;
    const Glbf__Heard *heard;
};

typedef VEC(struct contact) contact_list;

int hearing_request(const struct problem *problem, ns_t duration, struct arena *arena,
                    Glbf__Control__DiscoverAll **out, struct error *err)
{
    if (!problem->nodes.count)
        return error_input(err,
                           "there are no nodes; give a file that lists them with their agents");
    if (link_wiring_check_agents(problem, err))
        return -EINVAL;

    Glbf__Control__DiscoverAll *request = *out = MESSAGE_NEW(arena, glbf__control__discover_all);

    request->duration_ns = duration;
    request->visits = arena_array(arena, problem->nodes.count, sizeof(*request->visits));
    vec_each (node, &problem->nodes) {
        if (node->is_host)
            continue;

        Glbf__Control__Visit *visit = MESSAGE_NEW(arena, glbf__control__visit);

        visit->node = node->name;
        visit->agent = node->agent;
        request->visits[request->n_visits++] = visit;
    }
    return 0;
}

const char *hearing_text(struct hearing *hearing, const char *format, ...)
{
    va_list args;

    va_start(args, format);

    AUTO_FREE char *text = xvasprintf(format, args);

    va_end(args);
    text_make_harmless(text);
    return arena_text(&hearing->memory, text);
}

const char *hearing_name(struct hearing *hearing, const struct end *end)
{
    return hearing_text(hearing, "%s on '%s'", end->said->interface,
                        hearing->problem->nodes.at[end->node].name);
}

struct end *hearing_find(const struct hearing *hearing, uint32_t node, const char *interface)
{
    hearing_each (end, hearing, node)
        if (text_equal(end->said->interface, interface))
            return end;
    return NULL;
}

static const char *card_of(const struct end *end)
{
    return *end->said->lowest ? end->said->lowest : end->said->interface;
}

bool end_shares_card(const struct end *a, const struct end *b)
{
    return a->node == b->node && strcmp(card_of(a), card_of(b)) == 0;
}

static void conclude(struct end *end, enum end_state state, const char *finding)
{
    end->state = state;
    end->finding = finding;
}

/* Linux allows almost any bytes in a name. */
static bool is_text(struct hearing *hearing, const char *name)
{
    return strcmp(hearing_text(hearing, "%s", name), name) == 0;
}

static void add_end(struct hearing *hearing, uint32_t node, const Glbf__Attachment *said)
{
    struct end end = {node, said, .segment = hearing->ends.count, NO_INDEX, NO_INDEX};

    switch (said->state) {
    case GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_IN_USE:
        if (is_text(hearing, said->interface))
            conclude(&end, END_SILENT, "has a carrier, but hears no agent of these nodes");
        else
            conclude(&end, END_UNUSABLE, "has a name that a file cannot hold");
        break;
    case GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_DOWN:
        conclude(&end, END_DOWN, "is down");
        break;
    case GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_NO_CARRIER:
        conclude(&end, END_DOWN, "has no carrier");
        break;
    case GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_MEMBER:
        conclude(
            &end, END_MEMBER,
            hearing_text(hearing, "is a member of the %s %s", said->master_kind, said->master));
        break;
    case GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_NOT_GIVEN:
        conclude(&end, END_UNUSABLE, "is not among its agent's --interface options");
        break;
    default:
        conclude(&end, END_UNUSABLE, HEARING_ABSENT);
    }
    vec_push(&hearing->ends, end);
}

static const char *failure_of(struct hearing *hearing, const Glbf__Failure *failure)
{
    if (failure && strstr(failure->text, UNKNOWN_REQUEST))
        return "its agent is of a release that cannot discover; upgrade it";
    return hearing_text(hearing, "%s", failure ? failure->text : "it gave no answer");
}

static void set_use(struct hearing *hearing, uint32_t node, const char *interface, enum end_use use)
{
    /* On these, silence is what to expect. */
    static const char *const findings[] = {[USE_ROUTERS] = "has a carrier, and is for routers",
                                           [USE_HOST] = "has a carrier, and is for a host",
                                           [USE_EDGE] = "has a carrier, and is an edge"};
    struct end *end = hearing_find(hearing, node, interface);

    if (!end)
        return;
    end->use = use;
    if (end->state == END_SILENT && findings[use])
        end->finding = findings[use];
}

static void set_uses(struct hearing *hearing)
{
    const struct problem *problem = hearing->problem;

    for (uint32_t i = 0; i < problem->nodes.count; i++)
        vec_each (edge, &problem->nodes.at[i].edges)
            set_use(hearing, i, *edge, USE_EDGE);
    for (uint32_t i = 0; i < problem->links.count; i++) {
        const struct link *link = &problem->links.at[i];
        enum end_use use = link_has_host(problem, link)        ? USE_HOST
                           : link_wiring_is_routed(problem, i) ? USE_ROUTERS
                                                               : USE_LINK;

        set_use(hearing, link->from, link_wiring_near_interface(problem, i), use);
        set_use(hearing, link->to, link_wiring_far_interface(problem, i), use);
    }
}

/* `nodes` has the node of each visit. What is heard from an agent that then failed is left out. */
static contact_list list_contacts(const struct hearing *hearing, const position_list *nodes,
                                  const Glbf__Control__Discoveries *answer)
{
    contact_list contacts = {0};

    for (uint32_t to = 0; to < hearing->ends.count; to++) {
        const Glbf__Attachment *said = hearing->ends.at[to].said;

        for (size_t i = 0; i < said->n_heard; i++) {
            const Glbf__Heard *heard = said->heard[i];
            const Glbf__Surroundings *sender =
                heard->node < nodes->count ? answer->visits[heard->node]->surroundings : NULL;

            if (!sender || heard->attachment >= sender->n_attachments)
                continue;

            uint32_t from = hearing->first.at[nodes->at[heard->node]] + heard->attachment;

            if (from != to && hearing->ends.at[from].state == END_SILENT &&
                hearing->ends.at[to].state == END_SILENT)
                vec_push(&contacts, (struct contact){from, to, sender->rounds, heard});
        }
    }
    return contacts;
}

static uint32_t segment_of(struct end *ends, uint32_t end)
{
    while (ends[end].segment != end)
        end = ends[end].segment = ends[ends[end].segment].segment;
    return end;
}

static void join_segments(struct hearing *hearing, const contact_list *contacts)
{
    struct end *ends = hearing->ends.at;

    vec_each (contact, contacts) {
        uint32_t a = segment_of(ends, contact->from), b = segment_of(ends, contact->to);

        ends[MAX(a, b)].segment = MIN(a, b);
    }
    for (uint32_t i = 0; i < hearing->ends.count; i++)
        ends[i].segment = segment_of(ends, i);
}

/* The one that the files name, or else the card's own, or else the first. */
static bool is_preferred(const struct end *a, const struct end *b)
{
    if (a->use || b->use)
        return !b->use;
    return !*a->said->lowest != !*b->said->lowest ? !*a->said->lowest : a < b;
}

/* A card and its macvlans are heard together, and must not make their cable look shared. */
static void find_aliases(struct hearing *hearing)
{
    vec_each (end, &hearing->ends) {
        const struct end *best = end;

        hearing_each (other, hearing, end->node)
            if (other->segment == end->segment && end_shares_card(other, end) &&
                is_preferred(other, best))
                best = other;
        if (best != end)
            conclude(end, END_ALIAS,
                     hearing_text(hearing, "is on the same card and network as %s",
                                  best->said->interface));
    }
}

static void find_partners(struct hearing *hearing, const contact_list *contacts)
{
    struct end *ends = hearing->ends.at;
    AUTO_FREE bool *shared = xcalloc(hearing->ends.count, sizeof(*shared));

    vec_each (contact, contacts) {
        struct end *from = &ends[contact->from], *to = &ends[contact->to];

        if (from->state == END_ALIAS || to->state == END_ALIAS)
            continue;
        shared[to->segment] |= from->target != NO_INDEX || to->source != NO_INDEX;
        from->target = contact->to;
        to->source = contact->from;
        to->arrived = contact->heard->rounds;
        to->sent = contact->sent;
        to->direct = contact->heard->direct;
    }
    vec_each (end, &hearing->ends) {
        if (!shared[end->segment] || end->state == END_ALIAS)
            continue;
        end->source = end->target = NO_INDEX;
        conclude(end, END_SHARED, "is on a shared network");
    }
}

static void describe_partners(struct hearing *hearing, struct end *end)
{
    const struct end *ends = hearing->ends.at;
    const struct end *source = end->source == NO_INDEX ? NULL : &ends[end->source];
    const struct end *target = end->target == NO_INDEX ? NULL : &ends[end->target];
    const struct end *any = source ?: target;

    if (!any)
        return;
    if (any->node == end->node && (!target || target == any))
        conclude(end, END_LOOP,
                 hearing_text(hearing, "leads to %s of the same node", any->said->interface));
    else if (source == target)
        conclude(end, END_CABLE, hearing_text(hearing, "leads to %s", hearing_name(hearing, any)));
    else
        conclude(end, END_ONE_WAY,
                 hearing_text(hearing, "is heard by %s, and hears %s",
                              target ? hearing_name(hearing, target) : "nobody",
                              source ? hearing_name(hearing, source) : "nobody"));
}

int hearing_evaluate(const struct problem *problem, const Glbf__Control__Discoveries *answer,
                     struct hearing *out, struct error *err)
{
    size_t agents = 0;
    position_list nodes = {0};

    vec_each (node, &problem->nodes)
        agents += !node->is_host;
    if (!answer || answer->n_visits != agents)
        return error_host(err, "the controller's answer does not fit the request");
    *out = (struct hearing){problem};
    out->failures = arena_array(&out->memory, problem->nodes.count, sizeof(*out->failures));
    /* Even an empty list has an address, for hearing_each(). */
    vec_reserve(&out->ends, 1);
    for (uint32_t node = 0; node < problem->nodes.count; node++) {
        vec_push(&out->first, out->ends.count);
        if (problem->nodes.at[node].is_host)
            continue;

        const Glbf__Control__VisitResult *visit = answer->visits[nodes.count];

        vec_push(&nodes, node);
        if (!visit->surroundings)
            out->failures[node] = failure_of(out, visit->failure);
        for (size_t i = 0; visit->surroundings && i < visit->surroundings->n_attachments; i++)
            add_end(out, node, visit->surroundings->attachments[i]);
    }
    vec_push(&out->first, out->ends.count);
    set_uses(out);

    contact_list contacts = list_contacts(out, &nodes, answer);

    join_segments(out, &contacts);
    find_aliases(out);
    find_partners(out, &contacts);
    vec_each (end, &out->ends)
        describe_partners(out, end);
    vec_free(&contacts);
    vec_free(&nodes);
    return 0;
}

void hearing_free(struct hearing *hearing)
{
    vec_free(&hearing->ends);
    vec_free(&hearing->first);
    arena_free(&hearing->memory);
}
