// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/network/delay_check.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

#include "control/lab/emulation/delay_line.h"
#include "control/lab/network/cabling.h"
#include "control/measure/packets/stamp.h"
#include "lib/log.h"
#include "lib/net/netns.h"
#include "lib/os/interrupt.h"
#include "lib/text/units.h"

#define PORT 9
#define FRAME_BYTES (ETH_HLEN + 20 + 8 + sizeof(struct check_packet))
#define MIN_ROUNDS 3
/* Over long links one good round is enough. A link that is off gets more, on a busy host. */
#define HASTE (200 * NS_PER_MS)
#define RETRY_TIME (1 * NS_PER_S)
#define PATIENCE (500 * NS_PER_MS)
#define TOLERANCE (100 * NS_PER_US)
#define MAX_WARNINGS 5

struct check_packet {
    uint32_t end, round;
};

struct delay_check {
    struct lab *lab;
    struct stamp_socket *sockets; /* for each node */
    uint32_t *next_key;           /* for each node */
    ns_t *departed;               /* for each end, in this round */
    uint32_t round;
};

static ns_t serialization(const struct lab_end *end)
{
    return end->emulation == EMULATION_NONE ? 0 : delay_line_serialization(FRAME_BYTES, end->rate);
}

static ns_t delay_error(const struct lab_end *end)
{
    return llabs(end->measured_delay - end->delay);
}

static bool is_off(const struct lab_end *end)
{
    return delay_error(end) > TOLERANCE + end->delay / 100;
}

static int open_socket(int netns, struct stamp_socket *socket)
{
    NETNS_VISIT int origin = netns_visit(netns);

    if (origin < 0)
        return origin;
    return stamp_open(socket, AF_INET, IPPROTO_UDP)
               ?: stamp_set_option(socket, SOL_SOCKET, SO_BROADCAST, 1)
               ?: stamp_bind(socket, &(struct prefix){AF_INET, 32}, PORT);
}

static int send_probe(struct delay_check *check, uint32_t end)
{
    uint32_t node = check->lab->topology.ends.at[end].node, key = check->next_key[node]++;
    struct departure departures[STAMP_BATCH];
    /* A broadcast leaves by the interface that it is given, whatever the routes say. */
    union endpoint everyone = {.v4 = {AF_INET, htons(PORT), {htonl(INADDR_BROADCAST)}}};
    int code =
        stamp_send_to(&check->sockets[node], everyone, &(struct prefix){AF_INET}, end_index(end),
                      &(struct check_packet){end, check->round}, sizeof(struct check_packet));

    check->departed[end] = 0;
    for (size_t count; (count = stamp_read_departures(&check->sockets[node], departures));)
        for (size_t i = 0; i < count; i++)
            if (departures[i].key == key && !check->departed[end])
                check->departed[end] = departures[i].time;
    return code;
}

/* Returns how many probes of this round have reached the node. */
static size_t receive_probes(struct delay_check *check, uint32_t node)
{
    struct lab_topology *topology = &check->lab->topology;
    struct datagram datagrams[STAMP_BATCH];
    size_t heard = 0;

    for (size_t count; (count = stamp_receive(&check->sockets[node], datagrams));) {
        for (size_t i = 0; i < count; i++) {
            struct check_packet probe;

            memcpy(&probe, datagrams[i].head, sizeof(probe));
            if (probe.round != check->round || probe.end >= topology->ends.count ||
                topology_far_node(topology, probe.end) != node)
                continue;

            struct lab_end *end = &topology->ends.at[probe.end];
            ns_t delay = datagrams[i].time - check->departed[probe.end] - serialization(end);

            /* The kernel takes a moment to start stamping what arrives. */
            if (check->departed[probe.end] && datagrams[i].time)
                end->measured_delay = MIN(end->measured_delay, MAX(delay, 0));
            heard++;
        }
    }
    return heard;
}

static int run_round(struct delay_check *check, struct error *err)
{
    const struct lab_topology *topology = &check->lab->topology;
    ns_t longest = 0;

    for (uint32_t i = 0; i < topology->ends.count; i++) {
        /* The first frames meet cold caches, so the order changes. */
        uint32_t end = check->round % 2 ? topology->ends.count - 1 - i : i;
        int code = send_probe(check, end);

        if (code)
            return error_errno(err, code, "cannot send over the lab's links");
        longest =
            MAX(longest, topology->ends.at[end].delay + serialization(&topology->ends.at[end]));
    }

    ns_t limit = ns_now() + MIN(longest, 2 * LAB_MAX_DELAY) + PATIENCE;

    for (size_t heard = 0;
         heard < topology->ends.count && ns_now() < limit && !interrupt_pending();) {
        usleep(2000);
        for (uint32_t node = 0; node < topology->nodes.count; node++)
            heard += receive_probes(check, node);
    }
    return interrupt_check(err);
}

static int run_rounds(struct delay_check *check, struct error *err)
{
    struct lab_topology *topology = &check->lab->topology;
    ns_t started = ns_now();
    int code = 0;

    vec_each (end, &topology->ends)
        end->measured_delay = NS_NEVER;
    for (bool settled = false; !settled && !code;) {
        code = run_round(check, err);

        bool enough = ++check->round >= MIN_ROUNDS, good = true;
        ns_t spent = ns_now() - started;

        vec_each (end, &topology->ends)
            good &= !is_off(end);
        settled = good ? enough || spent > HASTE : enough && spent > RETRY_TIME;
    }
    for (uint32_t end = 0; end < topology->ends.count && !code; end++)
        if (topology->ends.at[end].measured_delay == NS_NEVER)
            code = error_host(err, "the lab's link from '%s' to '%s' carries nothing",
                              topology_name_at(topology, end),
                              topology_name_at(topology, far_end(end)));
    return code;
}

int delay_check_run(struct lab *lab, struct error *err)
{
    size_t nodes = lab->topology.nodes.count, opened = 0;
    AUTO_FREE struct stamp_socket *sockets = xcalloc(nodes, sizeof(*sockets));
    AUTO_FREE uint32_t *keys = xcalloc(nodes, sizeof(*keys));
    AUTO_FREE ns_t *departed = xcalloc(lab->topology.ends.count, sizeof(*departed));
    int code = 0;

    for (; opened < nodes && !code; opened++) {
        sockets[opened].fd = -1;
        code = open_socket(lab->netns[opened], &sockets[opened]);
    }
    code = code ? error_errno(err, code, "cannot open a socket to check the lab's links")
                : run_rounds(&(struct delay_check){lab, sockets, keys, departed}, err);
    while (opened)
        stamp_close(&sockets[--opened]);
    return code;
}

void delay_check_report(const struct lab_topology *topology)
{
    size_t off = 0;
    ns_t worst = 0;

    for (uint32_t end = 0; end < topology->ends.count; end++) {
        const struct lab_end *at = &topology->ends.at[end];

        worst = MAX(worst, delay_error(at));
        if (is_off(at) && ++off <= MAX_WARNINGS)
            log_warning("the link from '%s' to '%s' takes %s, not its %s; is this host overloaded?",
                        topology->nodes.at[at->node].name, topology_name_at(topology, far_end(end)),
                        units_time(at->measured_delay).text, units_time(at->delay).text);
    }
    if (off > MAX_WARNINGS)
        log_warning("%zu more links do not have their delay", off - MAX_WARNINGS);
    if (!off && topology->ends.count)
        log_note("every link's measured delay is within %s of its configured one",
                 units_time(worst).text);
}
