// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/calibrate/echo.h"

#include <errno.h>
#include <linux/errqueue.h>
#include <linux/if_packet.h>
#include <linux/net_tstamp.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/param.h>

#include "glbf/agent_frame.h"
#include "glbf/limits.h"
#include "lib/index.h"
#include "lib/net/netdev.h"
#include "lib/time/nstime.h"

#define MAX_QUESTIONS 500
/* At this pace a cable carries 134 kbit/s each way. */
#define MIN_INTERVAL (5 * NS_PER_MS)
/* A step reads at most this many frames for each end, so that a flood cannot hold the core. */
#define FRAMES_PER_STEP 16
#define SOCKET_BYTES (4 << 20)
/*
 * A frame is stamped at each device. On a running port it is best effort, and passes the port, the
 * port's queue and the port again. Its wait in that queue is no part of the link.
 */
#define STAMP_AFTER_QUEUE 3

/* Big-endian, and padded to Ethernet's least size so that its time on the wire is known. */
struct echo_frame {
    struct ethhdr ethernet;
    uint16_t question;
    uint32_t session, cable;
    uint8_t is_answer;
    uint8_t padding[31];
    uint32_t mark;
};
_Static_assert(sizeof(struct echo_frame) == ETH_ZLEN, "an echo is the shortest frame");

struct echo_end {
    struct netdev device;
    uint32_t cable;
    bool asks;
    uint8_t peer[ETH_ALEN]; /* broadcast until the peer is heard */
    unsigned leaving_stamp; /* which of a frame's stamps tells when it left, from 1 */
    uint8_t stamps[MAX_QUESTIONS];
    ns_t left[MAX_QUESTIONS], arrived[MAX_QUESTIONS];
    uint64_t elapsed[MAX_QUESTIONS];
    Glbf__CableTimes times;
};

struct echo {
    int socket;
    uint32_t session;
    struct echo_end *ends;
    Glbf__CableTimes **times;
    size_t count;
    struct index by_cable, by_device;
    unsigned asked;
    ns_t interval, next_question;
};

static int open_socket(struct echo *echo, struct error *err)
{
    /* Stamped before the port's qdisc, as the damper is: a netem there is part of the link. */
    int stamps =
        SOF_TIMESTAMPING_TX_SCHED | SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE;
    int bytes = SOCKET_BYTES;

    echo->socket =
        socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, htons(GLBF_AGENT_ETHERTYPE));
    if (echo->socket < 0 ||
        setsockopt(echo->socket, SOL_SOCKET, SO_TIMESTAMPING, &stamps, sizeof(stamps)) < 0)
        return error_errno(err, errno, "cannot open a packet socket with timestamps");
    setsockopt(echo->socket, SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof(bytes));
    setsockopt(echo->socket, SOL_SOCKET, SO_SNDBUFFORCE, &bytes, sizeof(bytes));
    return 0;
}

static bool has_queue(const Glbf__Node *node, const char *interface)
{
    for (size_t i = 0; node && i < node->n_ports; i++)
        if (node->ports[i]->rate_bps && strcmp(node->ports[i]->interface, interface) == 0)
            return true;
    return false;
}

static int add_end(struct echo *echo, struct rtnl *rtnl, const Glbf__Node *node,
                   const Glbf__CableEnd *wanted, struct error *err)
{
    struct echo_end *end = &echo->ends[echo->count];
    int code = netdev_get(rtnl, wanted->interface, &end->device);

    if (code == -ENODEV)
        return error_input(err, "there is no interface '%s'", wanted->interface);
    if (code)
        return error_errno(err, code, "cannot read interface '%s'", wanted->interface);
    if (!end->device.ethernet)
        return error_input(err, "interface '%s' is not Ethernet", wanted->interface);
    if (!wanted->cable || index_get(&echo->by_cable, wanted->cable) != NO_INDEX)
        return error_input(err, "cable number %u is 0 or repeated", wanted->cable);

    end->cable = wanted->cable;
    end->asks = wanted->asks;
    end->leaving_stamp = has_queue(node, wanted->interface) ? STAMP_AFTER_QUEUE : 1;
    end->times = (Glbf__CableTimes)GLBF__CABLE_TIMES__INIT;
    end->times.down = !end->device.up;
    memset(end->peer, 0xff, ETH_ALEN);
    index_put(&echo->by_cable, end->cable, echo->count);
    index_put(&echo->by_device, end->device.index, echo->count);
    echo->times[echo->count++] = &end->times;
    return 0;
}

int echo_open(const Glbf__Calibrate *request, const struct port_policy *policy,
              const Glbf__Node *node, struct echo **out, struct error *err)
{
    if (request->n_ends > GLBF_MAX_PORT)
        return error_input(err, "got %zu cables, expected at most %d", request->n_ends,
                           GLBF_MAX_PORT);

    struct echo *echo = xcalloc(1, sizeof(*echo));
    struct rtnl *rtnl = NULL;
    int code = open_socket(echo, err) ?: rtnl_open(&rtnl, err);

    echo->session = request->session;
    echo->interval = MAX(MIN_INTERVAL, request->duration_ns / MAX_QUESTIONS);
    echo->ends = xcalloc(request->n_ends, sizeof(*echo->ends));
    echo->times = xcalloc(request->n_ends, sizeof(*echo->times));
    for (size_t i = 0; !code && i < request->n_ends; i++)
        code = ports_check_given(policy, request->ends[i]->interface, err)
                   ?: add_end(echo, rtnl, node, request->ends[i], err);
    rtnl_close(rtnl);
    if (code)
        echo_close(echo);
    else
        *out = echo;
    return code;
}

void echo_close(struct echo *echo)
{
    close_descriptor(&echo->socket);
    index_free(&echo->by_cable);
    index_free(&echo->by_device);
    free(echo->times);
    free(echo->ends);
    free(echo);
}

/* A frame that cannot be sent is one sample less. */
static void send_frame(const struct echo *echo, const struct echo_end *end, unsigned question)
{
    struct sockaddr_ll to = {.sll_family = AF_PACKET,
                             .sll_protocol = htons(GLBF_AGENT_ETHERTYPE),
                             .sll_ifindex = end->device.index};
    struct echo_frame frame = {.ethernet.h_proto = htons(GLBF_AGENT_ETHERTYPE),
                               .question = htons(question),
                               .session = htonl(echo->session),
                               .cable = htonl(end->cable),
                               .is_answer = !end->asks,
                               .mark = htonl(GLBF_AGENT_MARK)};

    memcpy(frame.ethernet.h_dest, end->peer, ETH_ALEN);
    memcpy(frame.ethernet.h_source, end->device.mac, ETH_ALEN);
    sendto(echo->socket, &frame, sizeof(frame), 0, (struct sockaddr *)&to, sizeof(to));
}

struct stamped {
    struct echo_frame frame;
    int device;
    ns_t time; /* 0 unless this is a whole, stamped frame of this session */
};

/* Returns false once nothing is waiting. */
static bool receive(const struct echo *echo, int flags, struct stamped *out)
{
    struct cmsghdr control[16];
    struct sockaddr_ll from = {0};
    struct iovec data = {&out->frame, sizeof(out->frame)};
    struct msghdr message = {&from, sizeof(from), &data, 1, control, sizeof(control)};
    ssize_t size = recvmsg(echo->socket, &message, flags);

    out->device = from.sll_ifindex;
    out->time = 0;
    if (size != sizeof(out->frame) || ntohl(out->frame.session) != echo->session ||
        ntohs(out->frame.question) >= MAX_QUESTIONS)
        return size >= 0;
    for (struct cmsghdr *part = CMSG_FIRSTHDR(&message); part; part = CMSG_NXTHDR(&message, part))
        if (part->cmsg_level == SOL_SOCKET && part->cmsg_type == SCM_TIMESTAMPING)
            out->time = ns_from_timespec(((struct scm_timestamping *)CMSG_DATA(part))->ts[0]);
    return true;
}

static struct echo_end *find_end(const struct echo *echo, const struct index *index, uint32_t key)
{
    uint32_t position = index_get(index, key);

    return position == NO_INDEX ? NULL : &echo->ends[position];
}

static void note_arrival(struct echo *echo, const struct stamped *got)
{
    uint32_t cable = ntohl(got->frame.cable);
    unsigned question = ntohs(got->frame.question);
    struct echo_end *end = find_end(echo, &echo->by_cable, cable);

    if (!end || end->device.index != got->device) {
        end = find_end(echo, &echo->by_device, got->device);
        if (end)
            end->times.other_cable = cable;
    } else if (got->frame.is_answer == end->asks && !end->arrived[question]) {
        end->arrived[question] = got->time;
        memcpy(end->peer, got->frame.ethernet.h_source, ETH_ALEN);
        if (!end->asks)
            send_frame(echo, end, question);
    }
}

static void note_departure(struct echo *echo, const struct stamped *got)
{
    struct echo_end *end = find_end(echo, &echo->by_cable, ntohl(got->frame.cable));
    unsigned question = ntohs(got->frame.question);

    if (end && ++end->stamps[question] == end->leaving_stamp)
        end->left[question] = got->time;
}

void echo_step(struct echo *echo)
{
    size_t limit = FRAMES_PER_STEP * echo->count;
    struct stamped got;
    ns_t now = ns_now();

    for (size_t i = 0; i < limit && receive(echo, 0, &got); i++)
        if (got.time)
            note_arrival(echo, &got);
    if (now >= echo->next_question && echo->asked < MAX_QUESTIONS) {
        for (size_t i = 0; i < echo->count; i++)
            if (echo->ends[i].asks)
                send_frame(echo, &echo->ends[i], echo->asked);
        echo->asked++;
        echo->next_question = now + echo->interval;
    }
    for (size_t i = 0; i < limit && receive(echo, MSG_ERRQUEUE, &got); i++)
        if (got.time)
            note_departure(echo, &got);
}

void echo_report(struct echo *echo, Glbf__Calibration *result)
{
    for (struct echo_end *end = echo->ends; end < echo->ends + echo->count; end++) {
        end->times.elapsed_ns = end->elapsed;
        for (size_t i = 0; i < MAX_QUESTIONS; i++) {
            ns_t round = end->arrived[i] - end->left[i];

            if (end->arrived[i] && end->left[i]) {
                end->elapsed[i] = MAX(0, end->asks ? round : -round);
                end->times.n_elapsed_ns = i + 1;
            }
        }
    }
    result->ends = echo->times;
    result->n_ends = echo->count;
}
