// SPDX-License-Identifier: BSD-2-Clause
/* A flow over a - b - c, with a margin of 1 ms, and counters that each test makes up. */
#include "tests/unit/unit.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "control/measure/diagnosis/diagnosis.h"

#define MS NS_PER_MS
#define FLOW_ID 7

enum {
    A,
    B,
    C,
    NODES
};

struct scene {
    struct problem problem;
    struct flow_stats stats;
    cut_list cuts;
    struct diagnosis_input input;
    struct link_evidence links[2];
    Glbf__NodeStats nodes[NODES];
    Glbf__PortStats ports[2], *port_lists[2];
    Glbf__IngressStats ingress, *ingress_list;
    Glbf__EgressStats egress, *egress_list;
    Glbf__LatePacket records[NODES][8], *record_lists[NODES][8];
    bool stale; /* the counters were the same before the run */
};

static int set_up(void **state)
{
    struct scene *scene = *state = xcalloc(1, sizeof(*scene));

    for (uint32_t node = A; node < NODES; node++) {
        problem_add_node(&scene->problem, (struct node){.name = xasprintf("%c", 'a' + node)});
        scene->nodes[node].late_packets = scene->record_lists[node];
        scene->nodes[node].clock_ns = 1;
    }
    for (uint32_t node = A; node < C; node++) {
        problem_add_link(&scene->problem, (struct link){.from = node, .to = node + 1});
        scene->ports[node].number = 1;
        scene->port_lists[node] = &scene->ports[node];
        scene->nodes[node].ports = &scene->port_lists[node];
        scene->nodes[node].n_ports = 1;
    }
    problem_add_flow(&scene->problem,
                     (struct flow){xstrdup("f"), A, C, .latency = 10 * MS, .tolerance = MS});
    scene->ingress.id = scene->egress.id = FLOW_ID;
    scene->ingress_list = &scene->ingress;
    scene->egress_list = &scene->egress;
    scene->nodes[A].ingress = &scene->ingress_list;
    scene->nodes[C].egress = &scene->egress_list;
    scene->nodes[A].n_ingress = scene->nodes[C].n_egress = 1;
    scene->stats.sent = scene->stats.received = 1000;
    return 0;
}

static int tear_down(void **state)
{
    struct scene *scene = *state;

    problem_free(&scene->problem);
    flow_stats_free(&scene->stats);
    vec_free(&scene->cuts);
    free(scene);
    return 0;
}

static void add_late_packet(struct scene *scene, uint32_t node, uint32_t sequence, ns_t late,
                            ns_t hold, ns_t wait)
{
    size_t at = scene->nodes[node].n_late_packets++;

    scene->records[node][at] = (Glbf__LatePacket){.flow = FLOW_ID,
                                                  .sequence = sequence,
                                                  .port = node != C,
                                                  .late_ns = late,
                                                  .hold_lateness_ns = hold,
                                                  .queue_wait_ns = wait};
    scene->record_lists[node][at] = &scene->records[node][at];
}

static void expect(struct scene *scene, const char *expected)
{
    struct hop hops[] = {{0, .dwell = 3 * MS, 2 * MS}, {1, .dwell = 3 * MS, 2 * MS}};
    struct placement placement = {true, 10 * MS, 1, &(struct route){hops, 2}, 1};
    const Glbf__NodeStats *nodes[] = {&scene->nodes[A], &scene->nodes[B], &scene->nodes[C]};
    struct evidence after = {nodes, (uint32_t[]){FLOW_ID}, (uint32_t[]){1, 1}, scene->links};
    struct diagnosis_input input = scene->input;
    miss_list misses = {0};
    char text[200] = "";

    input.problem = &scene->problem;
    input.placement = &placement;
    input.stats = &scene->stats;
    input.cuts = &scene->cuts;
    input.before = scene->stale ? &after : NULL;
    input.after = &after;
    diagnosis_explain(&input, &misses);

    FILE *out = fmemopen(text, sizeof(text), "w");

    vec_each (miss, &misses)
        fprintf(out, "%" PRIu64 " %s %s %c%c;", miss->packets, miss_kind_name(miss->kind),
                cause_name(miss->cause), miss->node == NO_INDEX ? '-' : 'a' + miss->node,
                miss->to == NO_INDEX ? '-' : 'a' + miss->to);
    fclose(out);
    misses_free(&misses);
    assert_string_equal(text, expected);
}

static void records_name_the_timer_or_the_queue(void **state)
{
    struct scene *scene = *state;

    add_late_packet(scene, C, 1, 4 * MS, 5 * MS, 0);
    add_late_packet(scene, B, 2, 4 * MS, 7 * MS, 0);
    add_late_packet(scene, C, 2, 3 * MS, 9000, 0);
    add_late_packet(scene, A, 3, 6 * MS, 0, 9 * MS);
    add_late_packet(scene, C, 3, 2 * MS, 9000, 0);
    scene->stats.late = scene->egress.late = 3;
    expect(scene, "1 late timer c-;1 late timer b-;1 late queue ab;");

    /* Those whose records are gone are shared out as the others were. */
    scene->stats.late = scene->egress.late = 31;
    expect(scene, "10 late timer c-;11 late timer b-;10 late queue ab;");

    scene->stale = true;
    expect(scene, "31 late unknown --;");
}

static void histograms_stand_in_for_lost_records(void **state)
{
    struct scene *scene = *state;
    uint64_t buckets[14] = {[3] = 990, [13] = 10};
    Glbf__Histogram stalled = {.buckets = buckets, .n_buckets = 14, .max_ns = 8 * MS};

    add_late_packet(scene, C, 1, 4 * MS, 9000, 0);
    scene->stats.late = scene->egress.late = 10;
    expect(scene, "10 late unknown c-;");
    scene->nodes[B].transit_lateness = &stalled;
    expect(scene, "10 late timer b-;");
    scene->nodes[B].transit_lateness = NULL;
    scene->ports[B].queue_wait = &stalled;
    expect(scene, "10 late queue bc;");
}

static void what_the_dampers_did_not_see_is_a_link_or_shaping(void **state)
{
    struct scene *scene = *state;

    scene->stats.late = 5;
    scene->links[0].max_lateness = scene->links[1].max_lateness = 100000;
    expect(scene, "5 late unknown --;");
    scene->links[1].max_lateness = 4 * MS;
    scene->ingress.shaped = 900;
    expect(scene, "5 late link bc;");
    scene->stats.late = 905;
    expect(scene, "900 late shaping a-;5 late link bc;");
}

static void the_queues_on_hosts_links_are_named(void **state)
{
    struct scene *scene = *state;
    uint64_t buckets[14] = {[3] = 996, [13] = 4};
    Glbf__Histogram flooded = {.buckets = buckets, .n_buckets = 14, .max_ns = 8 * MS};

    for (uint32_t host = A; host <= C; host += C - A) {
        scene->problem.nodes.at[host].is_host = true;
        scene->problem.nodes.at[host].at = B;
    }
    scene->stats.late = 10;
    scene->links[0].max_backlog = 2 * MS;
    expect(scene, "10 late unknown --;");
    scene->ports[B].queue_wait = &flooded;
    expect(scene, "4 late queue bc;6 late unknown --;");
    scene->links[0].max_backlog = 9 * MS;
    expect(scene, "4 late queue bc;6 late queue ab;");
}

static void each_lost_packet_is_accounted_for_once(void **state)
{
    struct scene *scene = *state;
    Glbf__Counter counters[] = {{.name = "hold_full", .value = 5},
                                {.name = "queue_full", .value = 6}};

    vec_push(&scene->cuts, (struct cut){1, 50 * MS, 51 * MS, NS_NEVER});
    vec_push(&scene->stats.outages, (struct outage){40 * MS, 41 * MS, 100});
    scene->input = (struct diagnosis_input){.unsent = 1, .unsent_errno = ENOBUFS, .unread = 2};
    scene->ingress.dropped = 3;
    scene->nodes[B].drops = (Glbf__Counter *[]){&counters[0], &counters[1]};
    scene->nodes[B].n_drops = 2;
    scene->ports[B].queue_drops = 6;
    scene->links[0].drops = 7;
    scene->stats.received -= 132;
    expect(scene, "100 lost cut bc;1 lost probe a-;2 lost probe c-;3 lost shaping a-;"
                  "5 lost drop b-;6 lost queue bc;7 lost link ab;8 lost unknown --;");
}

static void early_packets_and_duplicates_are_listed(void **state)
{
    struct scene *scene = *state;

    scene->stats.early = 9;
    scene->stats.duplicates = 2;
    expect(scene, "9 early unknown --;2 duplicated unknown c-;");
    scene->input.no_damper = true;
    expect(scene, "9 early no_damper --;2 duplicated unknown c-;");
}

#define SCENE(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENE(records_name_the_timer_or_the_queue),
        SCENE(histograms_stand_in_for_lost_records),
        SCENE(what_the_dampers_did_not_see_is_a_link_or_shaping),
        SCENE(the_queues_on_hosts_links_are_named),
        SCENE(each_lost_packet_is_accounted_for_once),
        SCENE(early_packets_and_duplicates_are_listed),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
