// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/emulation/delay_check.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

#include "control/lab/emulation/delay_line.h"
#include "control/lab/network/cabling.h"
#include "control/measure/traffic/stamp.h"
#include "lib/log.h"
#include "lib/net/netns.h"
#include "lib/os/interrupt.h"
#include "lib/text/units.h"

#define PORT 9
#define FRAME_BYTES (ETH_HLEN + 20 + 8 + sizeof(struct probe))
#define MIN_ROUNDS 3
/* Over long links one good round is enough. A link that is off gets more, on a busy host. */
#define HASTE (200 * NS_PER_MS)
#define RETRY_TIME (1 * NS_PER_S)
#define PATIENCE (500 * NS_PER_MS)
#define TOLERANCE (100 * NS_PER_US)
#define MAX_WARNINGS 5

struct probe {
    uint32_t end, round;
};

struct survey {
    struct lab *lab;
    struct stamp_socket *sockets; /* for each node */
    uint32_t *next_key;           /* for each node */
    ns_t *departed;               /* for each end, in this round */
    uint32_t round;
};

static ns_t serialization(const struct lab_end *end)
{
    return end->emulation == EMULATION_NONE ? 0 : line_serialization(FRAME_BYTES, end->rate);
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
    NETNS_VISIT int home = netns_visit(netns);

    if (home < 0)
        return home;
    return stamp_open(socket, AF_INET, IPPROTO_UDP)
               ?: stamp_set_option(socket, SOL_SOCKET, SO_BROADCAST, 1)
               ?: stamp_bind(socket, &(struct prefix){AF_INET, 32}, PORT);
}

/* A broadcast leaves by the interface that it is given, whatever the routes say. */
static int broadcast(int fd, int index, struct probe probe)
{
    struct sockaddr_in everyone = {AF_INET, htons(PORT), {htonl(INADDR_BROADCAST)}};
    struct in_pktinfo info = {.ipi_ifindex = index};
    union {
        char space[CMSG_SPACE(sizeof(info))];
        struct cmsghdr header;
    } control = {.header = {CMSG_LEN(sizeof(info)), IPPROTO_IP, IP_PKTINFO}};
    struct msghdr message = {
        .msg_name = &everyone,
        .msg_namelen = sizeof(everyone),
        .msg_iov = &(struct iovec){&probe, sizeof(probe)},
        .msg_iovlen = 1,
        .msg_control = &control,
        .msg_controllen = sizeof(control),
    };

    memcpy(CMSG_DATA(&control.header), &info, sizeof(info));
    return sendmsg(fd, &message, 0) < 0 ? -errno : 0;
}

static int send_probe(struct survey *survey, uint32_t end)
{
    uint32_t node = survey->lab->layout.ends.at[end].node, key = survey->next_key[node]++;
    struct departure departures[STAMP_BATCH];
    int code =
        broadcast(survey->sockets[node].fd, end_index(end), (struct probe){end, survey->round});

    survey->departed[end] = 0;
    for (size_t count; (count = stamp_read_departures(&survey->sockets[node], departures));)
        for (size_t i = 0; i < count; i++)
            if (departures[i].key == key && !survey->departed[end])
                survey->departed[end] = departures[i].time;
    return code;
}

/* Returns how many probes of this round have reached the node. */
static size_t receive_probes(struct survey *survey, uint32_t node)
{
    struct layout *layout = &survey->lab->layout;
    struct datagram datagrams[STAMP_BATCH];
    size_t heard = 0;

    for (size_t count; (count = stamp_receive(&survey->sockets[node], datagrams));) {
        for (size_t i = 0; i < count; i++) {
            struct probe probe;

            memcpy(&probe, datagrams[i].head, sizeof(probe));
            if (probe.round != survey->round || probe.end >= layout->ends.count ||
                layout_far_node(layout, probe.end) != node)
                continue;

            struct lab_end *end = &layout->ends.at[probe.end];
            ns_t delay = datagrams[i].time - survey->departed[probe.end] - serialization(end);

            /* The kernel takes a moment to start stamping what arrives. */
            if (survey->departed[probe.end] && datagrams[i].time)
                end->measured_delay = MIN(end->measured_delay, MAX(delay, 0));
            heard++;
        }
    }
    return heard;
}

static int run_round(struct survey *survey, struct error *err)
{
    const struct layout *layout = &survey->lab->layout;
    ns_t longest = 0;

    for (uint32_t i = 0; i < layout->ends.count; i++) {
        /* The first frames meet cold caches, so the order changes. */
        uint32_t end = survey->round % 2 ? layout->ends.count - 1 - i : i;
        int code = send_probe(survey, end);

        if (code)
            return error_errno(err, code, "cannot send over the lab's links");
        longest = MAX(longest, layout->ends.at[end].delay + serialization(&layout->ends.at[end]));
    }

    ns_t limit = ns_now() + MIN(longest, 2 * LAB_MAX_DELAY) + PATIENCE;

    for (size_t heard = 0;
         heard < layout->ends.count && ns_now() < limit && !interrupt_pending();) {
        usleep(2000);
        for (uint32_t node = 0; node < layout->nodes.count; node++)
            heard += receive_probes(survey, node);
    }
    return interrupt_check(err);
}

static int run_rounds(struct survey *survey, struct error *err)
{
    struct layout *layout = &survey->lab->layout;
    ns_t started = ns_now();
    int code = 0;

    vec_each (end, &layout->ends)
        end->measured_delay = NS_NEVER;
    for (bool settled = false; !settled && !code;) {
        code = run_round(survey, err);

        bool enough = ++survey->round >= MIN_ROUNDS, good = true;
        ns_t spent = ns_now() - started;

        vec_each (end, &layout->ends)
            good &= !is_off(end);
        settled = good ? enough || spent > HASTE : enough && spent > RETRY_TIME;
    }
    for (uint32_t end = 0; end < layout->ends.count && !code; end++)
        if (layout->ends.at[end].measured_delay == NS_NEVER)
            code = error_host(err, "the lab's link from '%s' to '%s' carries nothing",
                              layout->nodes.at[layout->ends.at[end].node].name,
                              layout->nodes.at[layout_far_node(layout, end)].name);
    return code;
}

int delays_measure(struct lab *lab, struct error *err)
{
    size_t nodes = lab->layout.nodes.count, opened = 0;
    AUTO_FREE struct stamp_socket *sockets = xcalloc(nodes, sizeof(*sockets));
    AUTO_FREE uint32_t *keys = xcalloc(nodes, sizeof(*keys));
    AUTO_FREE ns_t *departed = xcalloc(lab->layout.ends.count, sizeof(*departed));
    int code = 0;

    for (; opened < nodes && !code; opened++) {
        sockets[opened].fd = -1;
        code = open_socket(lab->netns[opened], &sockets[opened]);
    }
    code = code ? error_errno(err, code, "cannot open a socket to check the lab's links")
                : run_rounds(&(struct survey){lab, sockets, keys, departed}, err);
    while (opened)
        stamp_close(&sockets[--opened]);
    return code;
}

void delays_report(const struct layout *layout)
{
    size_t off = 0;
    ns_t worst = 0;

    for (uint32_t end = 0; end < layout->ends.count; end++) {
        const struct lab_end *at = &layout->ends.at[end];

        worst = MAX(worst, delay_error(at));
        if (is_off(at) && ++off <= MAX_WARNINGS)
            log_warning("the link from '%s' to '%s' takes %s, not its %s; is this host overloaded?",
                        layout->nodes.at[at->node].name,
                        layout->nodes.at[layout_far_node(layout, end)].name,
                        units_time(at->measured_delay).text, units_time(at->delay).text);
    }
    if (off > MAX_WARNINGS)
        log_warning("%zu more links do not have their delay", off - MAX_WARNINGS);
    if (!off && layout->ends.count)
        log_note("every link's measured delay is within %s of its configured one",
                 units_time(worst).text);
}
