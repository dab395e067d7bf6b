// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/traffic/cross.h"

#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <math.h>
#include <net/if.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/param.h>

#include "control/measure/packets/sender.h"
#include "glbf/limits.h"
#include "lib/cpus.h"
#include "lib/net/netns.h"
#include "lib/rng.h"
#include "lib/time/pacer.h"

#define LOAD 0.9
/* Each frame costs the host a trip through a port's queue and an emulated link. */
#define FRAMES_PER_CORE 4000
/* One thread sends it all, so further cores are of no use. */
#define MAX_CORES 16
#define MAX_BURST 32
/* On a slow port, shorter bursts keep the queue rising and falling. */
#define MAX_BURST_TIME (20 * NS_PER_MS)
#define MAX_SLEEP (50 * NS_PER_MS)

struct cross_port {
    uint32_t link;
    int fd;
    struct ethhdr header;
    uint32_t payload;
    unsigned burst;
    double gap;  /* mean ns between bursts */
    double rest; /* the least, on a host's link; else 0 */
    ns_t due;
    uint64_t frames;
};

struct cross {
    VEC(struct cross_port) ports;
    ns_t started;
    pthread_t thread;
    atomic_bool stop;
};

double cross_fair_share(const double *demands, size_t count, double budget)
{
    double share = 0;

    for (size_t was_hungry = count + 1;;) {
        double left = budget;
        size_t hungry = 0;

        for (size_t i = 0; i < count; i++)
            if (demands[i] > share)
                hungry++;
            else
                left -= demands[i];
        if (!hungry || hungry >= was_hungry)
            return share;
        share = left / (double)hungry;
        was_hungry = hungry;
    }
}

static double frame_bits(const struct cross_port *port)
{
    return 8.0 * (port->payload + GLBF_FRAMING_BYTES);
}

static void send_burst(struct cross_port *port)
{
    static uint8_t zeros[ETH_DATA_LEN];
    struct iovec parts[] = {{&port->header, sizeof(port->header)}, {zeros, port->payload}};
    struct msghdr frame = {.msg_iov = parts, .msg_iovlen = ARRAY_SIZE(parts)};

    /* A full queue or a cut link refuses frames, as is the lot of best effort. */
    for (unsigned i = 0; i < port->burst; i++)
        port->frames += sendmsg(port->fd, &frame, 0) > 0 || errno == ENOBUFS;
}

static void *run(void *argument)
{
    struct cross *cross = argument;
    struct pacer pacer = {0};
    struct rng rng = {0};

    pthread_setname_np(pthread_self(), "glbf-cross");
    vec_each (port, &cross->ports)
        port->due = cross->started + (ns_t)(port->gap * rng_unit(&rng));
    while (!cross->stop) {
        ns_t now = ns_now(), next = now + MAX_SLEEP;

        vec_each (port, &cross->ports) {
            if (port->due <= now) {
                ns_t gap = (ns_t)(port->rest + 2 * (port->gap - port->rest) * rng_unit(&rng));

                send_burst(port);
                /* What a busy host kept it from sending is not made up. */
                port->due = (port->rest ? ns_now() : MAX(port->due, now - NS_PER_MS)) + gap;
            }
            next = MIN(next, port->due);
        }
        pacer_sleep(&pacer, NULL, 0, next);
    }
    return NULL;
}

static int open_port(const struct traffic_network *network, struct cross_port *port)
{
    NETNS_VISIT int origin =
        netns_visit(network->netns[network->problem->links.at[port->link].from]);

    if (origin < 0)
        return origin;

    /* With no protocol, the socket receives nothing. */
    struct sockaddr_ll device = {.sll_family = AF_PACKET,
                                 .sll_ifindex = if_nametoindex(network->interfaces[port->link])};

    if (!device.sll_ifindex)
        return -errno;
    port->fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    return port->fd < 0 || bind(port->fd, (void *)&device, sizeof(device)) < 0 ? -errno : 0;
}

/* Whether a flow that starts at the node or host would take the frame for one of its own. */
static bool is_taken(const struct problem *problem, uint32_t node, const struct ethhdr *header)
{
    vec_each (flow, &problem->flows) {
        const struct ethernet_match *match = &flow->match.ethernet;

        if (flow->from == node && match_is_ethernet(&flow->match) && !match->vlan && !match->pcp &&
            (!match->ethertype || match->ethertype == ntohs(header->h_proto)) &&
            (!match->src.given || memcmp(match->src.bytes, header->h_source, ETH_ALEN) == 0) &&
            (!match->dst.given || memcmp(match->dst.bytes, header->h_dest, ETH_ALEN) == 0))
            return true;
    }
    return false;
}

/* A port is left alone if its flows would take the frames of both experimental EtherTypes. */
static void add_port(struct cross *cross, const struct problem *problem, uint32_t position)
{
    static const uint16_t ethertypes[] = {ETH_P_802_EX1 + 1, ETH_P_802_EX1};
    const struct link *link = &problem->links.at[position];
    /* To an address that nobody has, so that the next node discards it at once. */
    struct cross_port port = {
        position, -1, {{2}, {2}}, MIN(link_best_effort_frame(link), ETH_DATA_LEN)};

    for (size_t i = 0; i < ARRAY_SIZE(ethertypes); i++) {
        port.header.h_proto = htons(ethertypes[i]);
        if (!is_taken(problem, link->from, &port.header)) {
            vec_push(&cross->ports, port);
            return;
        }
    }
}

/*
 * A host's link is one FIFO, whose bound allows for one frame of best effort. This is the longest
 * that it can stay busy with that frame and the flows' packets.
 */
static double busy_period(const struct link *link, ns_t queue_bound, double load)
{
    return (double)queue_bound * link->rate / fmax(link->rate - load, link->rate * 1e-6);
}

static void find_ports(struct cross *cross, const struct traffic_network *network)
{
    const struct problem *problem = network->problem;
    AUTO_FREE ns_t *bounds = xcalloc(problem->links.count, sizeof(*bounds));
    AUTO_FREE double *loads = plan_link_loads(problem, network->plan);

    vec_each (placement, &network->plan->flows)
        for (uint32_t r = 0; placement->admitted && r < placement->route_count; r++)
            for (uint32_t h = 0; h < placement->routes[r].hop_count; h++) {
                const struct hop *hop = &placement->routes[r].hops[h];

                bounds[hop->link] = MAX(bounds[hop->link], hop->queue_bound);
            }
    for (uint32_t link = 0; link < problem->links.count; link++)
        if (loads[link] > 0)
            add_port(cross, problem, link);
    vec_each (port, &cross->ports) {
        const struct link *link = &problem->links.at[port->link];

        if (problem->nodes.at[link->from].is_host)
            port->rest = busy_period(link, bounds[port->link], loads[port->link]);
    }
}

static void share_out(struct cross *cross, const struct problem *problem)
{
    AUTO_FREE double *demands = xcalloc(cross->ports.count, sizeof(*demands));

    for (size_t i = 0; i < cross->ports.count; i++) {
        const struct cross_port *port = &cross->ports.at[i];

        demands[i] = LOAD * (port->rest ? NS_PER_S / port->rest
                                        : problem->links.at[port->link].rate / frame_bits(port));
    }

    double share = cross_fair_share(demands, cross->ports.count,
                                    FRAMES_PER_CORE * MIN(cpus_count(), MAX_CORES));

    for (size_t i = 0; i < cross->ports.count; i++) {
        struct cross_port *port = &cross->ports.at[i];
        double burst = fmin(fmax(demands[i] * MAX_BURST_TIME / NS_PER_S, 2), MAX_BURST);

        port->burst = port->rest ? 1 : (unsigned)burst;
        port->gap = port->burst * 1e9 / fmin(demands[i], share);
    }
}

static void cross_free(struct cross *cross)
{
    vec_each (port, &cross->ports)
        close_descriptor(&port->fd);
    vec_free(&cross->ports);
    free(cross);
}

static int launch(struct cross *cross, const struct traffic_network *network, struct error *err)
{
    vec_each (port, &cross->ports) {
        int code = open_port(network, port);

        if (code)
            return error_errno(err, code, "cannot send cross traffic from %s",
                               network->interfaces[port->link]);
    }
    cross->started = ns_now();

    int code = pthread_create(&cross->thread, NULL, run, cross);

    return code ? error_errno(err, code, "cannot start the cross traffic") : 0;
}

int cross_start(const struct traffic_network *network, struct cross **out, struct error *err)
{
    struct cross *cross = xcalloc(1, sizeof(*cross));

    find_ports(cross, network);
    share_out(cross, network->problem);

    int code = launch(cross, network, err);

    if (code)
        cross_free(cross);
    else
        *out = cross;
    return code;
}

void cross_stop(struct cross *cross, cross_loads *loads)
{
    double seconds = (double)(ns_now() - cross->started) / NS_PER_S;

    cross->stop = true;
    pthread_join(cross->thread, NULL);
    vec_each (port, &cross->ports)
        vec_push(loads, (struct cross_load){port->link,
                                            (double)port->frames * frame_bits(port) / seconds});
    cross_free(cross);
}
