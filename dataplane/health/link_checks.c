// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/health/link_checks.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <linux/if_packet.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <sys/uio.h>

#include "dataplane/health/liveness.h"
#include "dataplane/messages/encode.h"
#include "glbf/link_check.h"
#include "lib/log.h"
#include "lib/vec.h"

/* Frames count against the socket while a stuck port keeps them, and other ports must go on. */
#define SEND_BUFFER_BYTES (1 << 28)
/* Times 2^32. Its multiples are spread evenly. */
#define GOLDEN_RATIO 0x9e3779b9U
#define LONGEST_VISITS (500 * NS_PER_MS)

struct checked_port {
    Glbf__LinkCheck settings;
    char interface[NETDEV_NAME_SIZE];
    int ifindex; /* the last that it had */
    bool up;
    struct liveness liveness;
    ns_t asked_at; /* of the last question that had no queue to wait in */
};

struct link_checks {
    const struct datapath *datapath;
    link_check_changed *changed;
    void *context;
    int socket;
    Glbf__Node node; /* only its id and block */
    struct checked_port *by_number[GLBF_MAX_PORT + 1];
    VEC(struct checked_port *) ports;
};

int link_checks_open(const struct datapath *datapath, link_check_changed *changed, void *context,
                     struct link_checks **out, struct error *err)
{
    AUTO_CLOSE int fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (fd < 0 ||
        setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &(int){SEND_BUFFER_BYTES}, sizeof(int)))
        return error_errno(err, errno, "cannot open a socket for link checks");
    *out = xmalloc(sizeof(**out));
    **out = (struct link_checks){datapath, changed, context, TAKE(fd, -1), GLBF__NODE__INIT};
    return 0;
}

void link_checks_close(struct link_checks *checks)
{
    if (!checks)
        return;
    vec_each (port, &checks->ports)
        free(*port);
    vec_free(&checks->ports);
    close_descriptor(&checks->socket);
    free(checks);
}

static void forget_sightings(const struct link_checks *checks, const struct checked_port *port)
{
    bpf_map_delete_elem(checks->datapath->maps.checks, &port->ifindex);
}

static bool is_running(const struct checked_port *port)
{
    return port->settings.peer && port->up;
}

void link_checks_prune(struct link_checks *checks, const Glbf__Node *node)
{
    bool kept[GLBF_MAX_PORT + 1] = {0};
    bool same_node = node->id == checks->node.id && node->sid_block == checks->node.sid_block;

    for (size_t i = 0; same_node && i < node->n_ports; i++) {
        const struct checked_port *port = checks->by_number[node->ports[i]->number];

        kept[node->ports[i]->number] = port && !strcmp(port->interface, node->ports[i]->interface);
    }
    for (size_t i = checks->ports.count; i-- > 0;) {
        struct checked_port *port = checks->ports.at[i];

        if (kept[port->settings.port])
            continue;
        forget_sightings(checks, port);
        checks->ports.at[i] = checks->ports.at[--checks->ports.count];
        free(TAKE(checks->by_number[port->settings.port], NULL));
    }
    checks->node.id = node->id;
    checks->node.sid_block = node->sid_block;
}

void link_checks_follow(struct link_checks *checks, const Glbf__Port *wanted, int ifindex)
{
    struct checked_port *port = checks->by_number[wanted->number];
    bool is_new = !port;

    if (is_new) {
        port = checks->by_number[wanted->number] = xcalloc(1, sizeof(*port));
        glbf__link_check__init(&port->settings);
        port->settings.port = wanted->number;
        snprintf(port->interface, sizeof(port->interface), "%s", wanted->interface);
        vec_push(&checks->ports, port);
    }
    if (ifindex && ifindex != port->ifindex) {
        forget_sightings(checks, port);
        port->ifindex = ifindex;
    }

    bool returned = !TAKE(port->up, ifindex) && ifindex;

    /* The kernel may report a lost carrier after the check has failed. That was a plain cut. */
    if (port->settings.peer && (returned || !port->up)) {
        port->liveness.state = GLBF__CHECK_STATE__CHECK_STATE_WAITING;
        port->liveness.failed_at = 0;
        liveness_start(&port->liveness, ns_now());
    }
    if (is_new || (port->settings.peer &&
                   TAKE(port->settings.state, port->liveness.state) != port->liveness.state))
        checks->changed(checks->context, wanted->number);
}

static void set_port(struct link_checks *checks, struct checked_port *port,
                     const Glbf__LinkCheck *wanted)
{
    Glbf__LinkCheck *settings = &port->settings;

    if (settings->state && settings->peer == wanted->peer &&
        settings->timeout_ns == wanted->timeout_ns &&
        settings->round_trip_ns == wanted->round_trip_ns)
        return;
    /* A new agent keeps what BPF has noted under the last one. */
    if (!wanted->peer || (settings->peer && settings->peer != wanted->peer)) {
        forget_sightings(checks, port);
        port->liveness = (struct liveness){.failures = port->liveness.failures};
    }
    settings->peer = wanted->peer;
    port->liveness.timeout = settings->timeout_ns = wanted->timeout_ns;
    port->liveness.round_trip = settings->round_trip_ns = wanted->round_trip_ns;
    port->liveness.phase = (uint32_t)(checks->node.id * GOLDEN_RATIO);
    if (wanted->peer)
        liveness_start(&port->liveness, ns_now());
    settings->state = wanted->peer ? port->liveness.state : GLBF__CHECK_STATE__CHECK_STATE_OFF;
    checks->changed(checks->context, settings->port);
}

void link_checks_set(struct link_checks *checks, const Glbf__SetChecks *request)
{
    for (size_t i = 0; i < request->n_checks; i++)
        if (checks->by_number[request->checks[i]->port])
            set_port(checks, checks->by_number[request->checks[i]->port], request->checks[i]);
}

/*
 * A CPU that has stalled may hold the answers in its backlog, or the thread that emulates the link.
 * Once this ordinary thread has run on each, whatever was waiting there has had its turn.
 */
static void visit_every_cpu(void)
{
    ns_t give_up = ns_now() + LONGEST_VISITS;
    cpu_set_t allowed, one;

    if (sched_getaffinity(0, sizeof(allowed), &allowed))
        return;
    for (int cpu = 0; cpu < CPU_SETSIZE && ns_now() < give_up; cpu++) {
        if (!CPU_ISSET(cpu, &allowed))
            continue;
        CPU_ZERO(&one);
        CPU_SET(cpu, &one);
        sched_setaffinity(0, sizeof(one), &one);
    }
    sched_setaffinity(0, sizeof(allowed), &allowed);
}

/* One that cannot be sent is lost like any other. */
static void send_frame(const struct link_checks *checks, const struct checked_port *port,
                       const uint8_t *macs, enum glbf_check_kind kind)
{
    struct sockaddr_ll to = {AF_PACKET, htons(ETH_P_IPV6), port->ifindex};
    struct glbf_check_packet packet = {
        .version_class_label = htonl(6U << 28),
        .payload_length = htons(sizeof(packet) - GLBF_IPV6_BYTES),
        .next_header = GLBF_CHECK_PROTOCOL,
        .hop_limit = GLBF_HOP_LIMIT,
        .source.locator = encode_locator(&checks->node, checks->node.id),
        .destination.locator = encode_locator(&checks->node, port->settings.peer),
        .kind = kind,
    };
    struct iovec parts[] = {
        {(void *)macs, 2 * ETH_ALEN},
        {&to.sll_protocol, sizeof(to.sll_protocol)},
        {&packet, sizeof(packet)},
    };

    sendmsg(checks->socket, &(struct msghdr){&to, sizeof(to), parts, ARRAY_SIZE(parts)}, 0);
}

static void report_state(struct link_checks *checks, struct checked_port *port)
{
    Glbf__CheckState before = TAKE(port->settings.state, port->liveness.state);

    if (before == port->liveness.state)
        return;
    if (liveness_has_failed(&port->liveness))
        log_warning("nothing comes from the neighbour on %s", port->interface);
    else if (before != GLBF__CHECK_STATE__CHECK_STATE_WAITING)
        log_note("the neighbour on %s is heard again", port->interface);
    checks->changed(checks->context, port->settings.port);
}

static void step(struct link_checks *checks, struct checked_port *port, bool *visited)
{
    const struct glbf_port *output = &checks->datapath->ports[port->settings.port];
    struct glbf_check noted = {0};
    ns_t now = ns_now();

    if (bpf_map_lookup_elem(checks->datapath->maps.checks, &port->ifindex, &noted))
        bpf_map_update_elem(checks->datapath->maps.checks, &port->ifindex, &noted, BPF_NOEXIST);

    struct sighting seen = {now, noted.heard_at, MAX((ns_t)noted.asked_at, port->asked_at),
                            noted.answered, output->packets};
    enum liveness_action action = liveness_step(&port->liveness, &seen);
    const uint8_t *macs = output->ifindex ? output->macs : noted.macs;
    bool way_known = memcmp(macs, (uint8_t[ETH_ALEN]){0}, ETH_ALEN) != 0;

    if (action == LIVENESS_LAST_QUESTION && !TAKE(*visited, true))
        visit_every_cpu();
    if (action != LIVENESS_NOTHING && way_known)
        send_frame(checks, port, macs,
                   action == LIVENESS_NOTICE ? GLBF_CHECK_NOTICE : GLBF_CHECK_QUESTION);
    if (action >= LIVENESS_QUESTION && (!output->ifindex || !way_known))
        port->asked_at = ns_now();
    report_state(checks, port);
}

ns_t link_checks_due(const struct link_checks *checks)
{
    ns_t due = NS_NEVER;

    vec_each (port, &checks->ports)
        if (is_running(*port))
            due = MIN(due, (*port)->liveness.due);
    return due;
}

void link_checks_run(struct link_checks *checks)
{
    ns_t now = ns_now();
    bool visited = false;

    vec_each (port, &checks->ports)
        if (is_running(*port) && (*port)->liveness.due <= now)
            step(checks, *port, &visited);
}

Glbf__LinkCheck *link_checks_of_port(const struct link_checks *checks, uint32_t port)
{
    return checks->by_number[port] ? &checks->by_number[port]->settings : NULL;
}

Glbf__LinkCheck *link_checks_of_interface(const struct link_checks *checks, const char *name)
{
    vec_each (port, &checks->ports)
        if (strcmp((*port)->interface, name) == 0)
            return &(*port)->settings;
    return NULL;
}

uint64_t link_checks_failures(const struct link_checks *checks, uint32_t port)
{
    return checks->by_number[port] ? checks->by_number[port]->liveness.failures : 0;
}
