// SPDX-License-Identifier: BSD-2-Clause
/*
 * Times the TC programs with BPF_PROG_TEST_RUN, and prints "name nanoseconds" lines.
 *
 *     stages transit FLOWS          a transit packet, on a node where that many flows start and end
 *     stages clockless FLOWS        the same with the clock frozen, so that no stage reads it
 *     stages protection             replication and elimination
 *     stages least                  the same for least.bpf.c
 *     stages xdp REPLICATE ELIMINATE   the same for two XDP programs of a peer, given by id
 */
#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "bench_least.skel.h"
#include "lib/alloc.h"
#include "tests/bpf/frames.h"

#define ROUNDS 2001
/* A route that stays on one node lets the core stage run this often on one packet. */
#define REPEAT 100
#define PEER_FLOW_LABEL 10
#define PORT 9000
#define V6 .src = "fd00::1", .dst = "fd00::2", .dst_port = PORT

static int compare(const void *a, const void *b)
{
    return (int)*(const uint32_t *)a - (int)*(const uint32_t *)b;
}

/* The mean of the middle half, which is deaf to stalls and finer than the clock's steps. */
static void report(const char *name, uint32_t *times)
{
    int count = ROUNDS / 2;
    double sum = 0;

    qsort(times, ROUNDS, sizeof(*times), compare);
    for (int i = count / 2; i < count / 2 + count; i++)
        sum += times[i];
    printf("%s %.1f\n", name, sum / count);
}

static struct rig *real_time_node(uint32_t id, uint32_t max_flows)
{
    struct rig *rig = rig_new(id, max_flows);

    rig_set_clock(rig, 0);
    rig->datapath.node->hold_kind = GLBF_HOLD_EDT;
    for (int port = 1; port <= RIG_PORTS; port++)
        rig->datapath.ports[port].byte_time = rig->datapath.ports[port].line_byte_time = 1;
    return rig;
}

static void add_other_flows(struct rig *rig, uint32_t count)
{
    AUTO_FREE struct rig_flow *flows = xcalloc(count, sizeof(*flows));

    for (uint32_t i = 0; i < count; i++)
        flows[i] =
            (struct rig_flow){.id = i + 2, .src_port = 1 + i / 50000, .dst_port = 1 + i % 50000};
    rig_add_ingress(rig, flows, count);
    rig_add_egress(rig, 2, count, 1, NS_PER_MS);
}

static void time_transit(uint32_t flows, ns_t clock)
{
    struct rig *source = real_time_node(1, 1), *node = real_time_node(2, flows);
    static uint32_t core[ROUNDS], release[ROUNDS], sort[ROUNDS], mark[ROUNDS], egress[ROUNDS];

    rig_set_clock(node, clock);
    add_other_flows(node, flows);
    rig_add_ingress(
        source,
        &(struct rig_flow){
            .id = 1, .hops = {GLBF_MAX_HOPS}, .next_node = 2, .period = 1, .dwell = NS_PER_S},
        1);
    for (int i = 0; i < ROUNDS; i++) {
        struct frame frame = frame_launched(source, (struct ip_spec){0}), due;

        due = frame;
        core[i] = rig_repeat(node->datapath.programs.core, &frame, REPEAT);
        frame_tlv(&due)->damper_ns = 0;
        rig_run(node->datapath.programs.core, &due);
        release[i] = rig_repeat(node->datapath.programs.release, &due, REPEAT);
        sort[i] = rig_repeat(node->datapath.programs.sort, &due, REPEAT);
        /* The mark stage writes the port's addresses over the tag, so they are made the same. */
        memcpy(node->datapath.ports[1].macs, due.data, sizeof(node->datapath.ports[1].macs));
        mark[i] = rig_repeat(node->datapath.programs.mark, &due, REPEAT);
        due.came_in_on = node->datapath.node->queue_peer_ifindex;
        egress[i] = rig_repeat(node->datapath.programs.port_out, &due, REPEAT);
    }
    report("core", core);
    report("release", release);
    report("sort", sort);
    report("mark", mark);
    report("port_out", egress);
    printf("drops %" PRIu64 "\n", rig_all_drops(node));
    rig_free(source);
    rig_free(node);
}

/* Each packet is changed by its run, so these are single runs, with the timer's own cost in them.
 */
static void time_protection(void)
{
    struct rig *source = real_time_node(1, 1), *sink = real_time_node(2, 1);
    static uint32_t replicate[ROUNDS], first[ROUNDS], deliver[ROUNDS], copy[ROUNDS];

    /* In the namespace of the rig that was made last. */
    AUTO_CLOSE int receiver = socket(AF_INET6, SOCK_DGRAM, 0);

    if (bind(receiver, &(struct sockaddr_in6){AF_INET6, htons(PORT)}, sizeof(struct sockaddr_in6)))
        err(STATUS_HOST, "cannot bind the receiver");
    rig_add_ingress(source, &(struct rig_flow){.id = 1, .dst = "fd00::2", .period = 1}, 1);
    rig_add_egress(sink, 1, 1, 2, NS_PER_S);
    for (int i = 0; i < ROUNDS; i++) {
        struct frame frame = frame_ip((struct ip_spec){V6});

        replicate[i] = rig_repeat(source->datapath.programs.intake, &frame, 1);
        rig_run(source->datapath.programs.mark, &frame);
        frame_tlv(&frame)->flags |= GLBF_REPLICATED;

        struct frame twin = frame;

        first[i] = rig_repeat(sink->datapath.programs.core, &frame, 1);
        copy[i] = rig_repeat(sink->datapath.programs.core, &twin, 1);
        deliver[i] = rig_repeat(sink->datapath.programs.release, &frame, 1);
    }
    report("replicate", replicate);
    report("first", first);
    report("deliver", deliver);
    report("copy", copy);
    printf("eliminated %llu\n", rig_egress_state(sink, 1).eliminated);
    printf("drops %" PRIu64 "\n", rig_all_drops(source) + rig_all_drops(sink));
    rig_free(source);
    rig_free(sink);
}

static void time_least(void)
{
    static uint32_t replicate[ROUNDS], first[ROUNDS], deliver[ROUNDS], copy[ROUNDS];
    struct least_bpf *least = least_bpf__open_and_load();
    unsigned eliminated = 0;

    if (!least ||
        bpf_map_update_elem(bpf_map__fd(least->maps.flows), &(uint32_t){0}, &(uint64_t){0}, 0))
        err(STATUS_HOST, "cannot load the programs");
    for (int i = 0; i < ROUNDS; i++) {
        struct frame frame = frame_ip((struct ip_spec){V6});

        replicate[i] = rig_repeat(bpf_program__fd(least->progs.replicate), &frame, 1);

        struct frame twin = frame;

        first[i] = rig_repeat(bpf_program__fd(least->progs.first), &frame, 1);
        copy[i] = rig_repeat(bpf_program__fd(least->progs.copy), &twin, 1);
        deliver[i] = rig_repeat(bpf_program__fd(least->progs.deliver), &frame, 1);
        eliminated += frame.action == TC_ACT_REDIRECT && twin.action == TC_ACT_STOLEN;
    }
    report("replicate", replicate);
    report("first", first);
    report("deliver", deliver);
    report("copy", copy);
    printf("eliminated %u\n", eliminated);
    least_bpf__destroy(least);
}

static uint32_t run_xdp(int program, struct frame *frame)
{
    LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame->data, .data_size_in = frame->size,
                .data_out = frame->data, .data_size_out = sizeof(frame->data));

    if (bpf_prog_test_run_opts(program, &run)) {
        perror("cannot run the peer's program");
        exit(STATUS_HOST);
    }
    frame->size = run.data_size_out;
    frame->action = (int)run.retval;
    return run.duration;
}

static void time_xdp(int replicator, int eliminator)
{
    static uint32_t replicate[ROUNDS], first[ROUNDS], copy[ROUNDS];
    unsigned eliminated = 0;

    for (int i = 0; i < ROUNDS; i++) {
        struct frame frame = frame_ip((struct ip_spec){V6});

        frame_outer(&frame)->version_class_label |= htonl(PEER_FLOW_LABEL);
        replicate[i] = run_xdp(replicator, &frame);

        struct frame twin = frame;

        first[i] = run_xdp(eliminator, &frame);
        copy[i] = run_xdp(eliminator, &twin);
        eliminated += frame.action == XDP_REDIRECT && twin.action == XDP_DROP;
    }
    report("replicate", replicate);
    report("first", first);
    report("copy", copy);
    printf("eliminated %u\n", eliminated);
}

int main(int argc, char **argv)
{
    if (argc == 3 && strcmp(argv[1], "transit") == 0)
        time_transit(strtoul(argv[2], NULL, 10), 0);
    else if (argc == 3 && strcmp(argv[1], "clockless") == 0)
        time_transit(strtoul(argv[2], NULL, 10), RIG_START);
    else if (argc == 2 && strcmp(argv[1], "protection") == 0)
        time_protection();
    else if (argc == 2 && strcmp(argv[1], "least") == 0)
        time_least();
    else if (argc == 4 && strcmp(argv[1], "xdp") == 0)
        time_xdp(bpf_prog_get_fd_by_id(strtoul(argv[2], NULL, 10)),
                 bpf_prog_get_fd_by_id(strtoul(argv[3], NULL, 10)));
    else
        return STATUS_INPUT;
    return STATUS_OK;
}
