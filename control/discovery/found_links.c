// SPDX-License-Identifier: BSD-2-Clause
#include "control/discovery/found_links.h"

#include <math.h>
#include <sys/param.h>

#include "control/machine/link_wiring.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

/* Of the interfaces on a shared network. */
#define MOST_NAMED 6

struct writing {
    struct discovery *discovery;
    struct hearing *hearing;
    struct link_defaults defaults;
    bool *linked;  /* for each end */
    size_t faster; /* cables whose cards are faster than their links say */
};

static void warn(struct writing *writing, const struct found_cable *cable, const char *predicate)
{
    discovery_remark(writing->discovery, REMARK_WARNING, NULL,
                     hearing_text(writing->hearing, "%s %s",
                                  discovery_cable_name(writing->discovery, cable), predicate));
}

/* How many links, this one included, leave through one of its two cards. */
static unsigned count_sharers(const struct writing *writing, const struct found_cable *cable)
{
    unsigned most = 1;

    for (int side = 0; side < 2 && cable->ends[side]; side++) {
        unsigned count = 0;

        hearing_each (other, writing->hearing, cable->nodes[side])
            count += writing->linked[other - writing->hearing->ends.at] &&
                     end_shares_card(other, cable->ends[side]);
        most = MAX(most, count);
    }
    return most;
}

static void voice_doubts(struct writing *writing, const struct found_cable *cable, unsigned sharers)
{
    struct hearing *hearing = writing->hearing;
    const Glbf__Attachment *near = cable->ends[0]->said, *far = cable->ends[1]->said;

    if (cable->switched)
        warn(writing, cable, "passes a switch or a bridge, whose queues are outside the guarantee");
    else if (cable->state == FOUND_NEW && (near->manages || far->manages))
        warn(writing, cable,
             "leads to an agent's address; if it is only for management, delete its link");
    if (near->half_duplex || far->half_duplex)
        warn(writing, cable, "is half duplex, so its two directions delay each other");
    if (text_equal(near->driver, "bonding") || text_equal(far->driver, "bonding"))
        warn(writing, cable, "ends at a bond, so its 'rate' should be that of one member");
    if (sharers > 1)
        warn(writing, cable,
             hearing_text(hearing,
                          "is one of %u links on one card, which share its speed and fail together",
                          sharers));
    for (int side = 0; side < 2; side++) {
        const struct end *end = cable->ends[side];

        if (end->arrived < end->sent)
            warn(writing, cable,
                 hearing_text(hearing, "loses frames: %s heard %u of %u rounds",
                              hearing_name(hearing, end), end->arrived, end->sent));
    }
}

static void check_speed(struct writing *writing, struct found_cable *cable, double stated)
{
    writing->faster += stated > 0 && cable->speed > stated;
    if (cable->speed == 0 || cable->speed >= stated)
        return;
    cable->state = FOUND_CHANGED;
    discovery_remark(writing->discovery, REMARK_SLOWER, cable,
                     hearing_text(writing->hearing, "%s runs at %s, not %s",
                                  discovery_cable_name(writing->discovery, cable),
                                  units_rate(cable->speed).text, units_rate(stated).text));
}

static void set_rate(const struct writing *writing, struct found_cable *cable, unsigned sharers,
                     struct link *link)
{
    double line = link_wiring_line_rate(link);

    if (line == 0) {
        cable->rate_assumed = cable->speed == 0;
        line = cable->rate_assumed ? writing->defaults.rate : cable->speed;
    } else if (cable->speed > 0) {
        line = MIN(line, cable->speed);
    }
    link->rate = link->rate > 0 ? MIN(link->rate, line) : ceil(line / sharers);
    link->wiring->line_rate = line > link->rate ? line : 0;
    link->best_effort = MIN(link->best_effort, link->rate);
}

/* Takes over the link, which is the direction that leaves this side. */
static uint32_t add_direction(const struct writing *writing, struct found_cable *cable, int side,
                              struct link link, struct problem *problem)
{
    struct wiring *wiring = link.wiring = link.wiring ?: xcalloc(1, sizeof(*wiring));

    link.from = cable->nodes[side];
    link.to = cable->nodes[!side];
    free(TAKE(wiring->interface, xstrdup(cable->interfaces[side])));
    free(TAKE(wiring->peer_interface, xstrdup(cable->interfaces[!side])));
    set_rate(writing, cable, count_sharers(writing, cable), &link);
    return problem_add_link(problem, link);
}

static void add_cable(struct writing *writing, struct found_cable *cable, struct link *stated,
                      struct problem *problem)
{
    struct link links[2] = {{.delay = writing->defaults.delay, .reliability = 1}};
    bool both_ways = cable->state == FOUND_NEW || cable->reverse != NO_INDEX;

    links[1] = links[0];
    if (cable->state != FOUND_NEW) {
        links[0] = TAKE(stated[cable->link], (struct link){0});
        if (both_ways)
            links[1] = TAKE(stated[cable->reverse], (struct link){0});
        check_speed(writing, cable,
                    MAX(link_wiring_line_rate(&links[0]), link_wiring_line_rate(&links[1])));
    }
    if (cable->ends[0])
        voice_doubts(writing, cable, count_sharers(writing, cable));
    cable->link = add_direction(writing, cable, 0, links[0], problem);
    if (both_ways)
        cable->reverse = add_direction(writing, cable, 1, links[1], problem);
}

static void note_shared_network(struct writing *writing, const struct end *first, bool *noted)
{
    struct hearing *hearing = writing->hearing;
    const char *names = hearing_name(hearing, first);
    size_t count = 1;

    if (TAKE(noted[first->segment], true))
        return;
    for (const struct end *end = first + 1; end < hearing->ends.at + hearing->ends.count; end++)
        if (end->segment == first->segment && end->state == END_SHARED && count++ < MOST_NAMED)
            names = hearing_text(hearing, "%s, %s", names, hearing_name(hearing, end));
    discovery_remark(writing->discovery, REMARK_NOTE, NULL,
                     hearing_text(hearing,
                                  "%zu interfaces are on a shared network, which is no cable and "
                                  "is left out: %s%s",
                                  count, names, count > MOST_NAMED ? " and others" : ""));
}

static void note_the_rest(struct writing *writing, const struct problem *problem)
{
    struct hearing *hearing = writing->hearing;
    AUTO_FREE bool *noted = xcalloc(hearing->ends.count, sizeof(*noted));
    AUTO_FREE bool *has_link = xcalloc(problem->nodes.count, sizeof(*has_link));
    size_t answered = 0;

    vec_each (end, &hearing->ends)
        if (end->state == END_SHARED)
            note_shared_network(writing, end, noted);
    if (writing->faster)
        discovery_remark(writing->discovery, REMARK_NOTE, NULL,
                         hearing_text(hearing,
                                      "the cards of %zu link%s are faster than stated; unless "
                                      "something slower lies between, give that as 'line_rate'",
                                      writing->faster, text_plural(writing->faster)));
    vec_each (link, &problem->links)
        if (!link_has_host(problem, link))
            has_link[link->from] = has_link[link->to] = true;
    for (size_t i = 0; i < problem->nodes.count; i++)
        answered += !problem->nodes.at[i].is_host && !hearing->failures[i];
    for (size_t i = 0; answered > 1 && i < problem->nodes.count; i++)
        if (!has_link[i] && !problem->nodes.at[i].is_host && !hearing->failures[i])
            discovery_remark(writing->discovery, REMARK_WARNING, NULL,
                             hearing_text(hearing, "node '%s' has no cable to another node",
                                          problem->nodes.at[i].name));
}

/* No other command reads a path over a link that is not there. */
static void check_path(struct writing *writing, const struct flow *flow, const position_list *path)
{
    const struct problem *problem = writing->hearing->problem;

    for (size_t i = 1; i < path->count && !flow->is_return; i++)
        if (problem_find_link(problem, path->at[i - 1], path->at[i]) == NO_INDEX)
            discovery_remark(writing->discovery, REMARK_WARNING, NULL,
                             hearing_text(writing->hearing,
                                          "flow '%s' has a path from '%s' to '%s', which no link "
                                          "joins; change the path or the cables",
                                          flow->id, problem->nodes.at[path->at[i - 1]].name,
                                          problem->nodes.at[path->at[i]].name));
}

void found_links_write(struct discovery *discovery, struct link_defaults defaults,
                       struct problem *problem)
{
    AUTO_FREE bool *linked = xcalloc(discovery->hearing.ends.count, sizeof(*linked));
    struct writing writing = {discovery, &discovery->hearing, defaults, linked};
    __auto_type stated = TAKE(problem->links, (__typeof__(problem->links)){0});

    index_free(&problem->link_index);
    vec_each (cable, &discovery->cables)
        for (int side = 0; side < 2 && cable->ends[side]; side++)
            linked[cable->ends[side] - discovery->hearing.ends.at] = true;
    vec_each (cable, &discovery->cables)
        if (cable->state != FOUND_MISSING)
            add_cable(&writing, cable, stated.at, problem);
    /* One that was taken over above has no rate. */
    vec_each (link, &stated) {
        if (link->rate > 0 && link_has_host(problem, link))
            problem_add_link(problem, *link);
        else
            link_free(link);
    }
    vec_free(&stated);
    note_the_rest(&writing, problem);
    vec_each (flow, &problem->flows)
        vec_each (path, &flow->paths)
            check_path(&writing, flow, path);
}
