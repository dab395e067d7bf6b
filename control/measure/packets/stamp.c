// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/packets/stamp.h"

#include <errno.h>
#include <linux/errqueue.h>
#include <linux/if_packet.h>
#include <linux/net_tstamp.h>
#include <linux/sock_diag.h>
#include <string.h>
#include <sys/param.h>

#include "lib/alloc.h"
#include "lib/log.h"
#include "lib/text/units.h"

/* Only a limit. A packet that a node holds in the kernel is still charged to its sender. */
#define BUFFER_BYTES (64 << 20)

#define LEAST_STEP (100 * NS_PER_US)
#define QUICK_READING (10 * NS_PER_US)

union control {
    struct cmsghdr align;
    char bytes[256];
};

union endpoint endpoint_from(const struct prefix *address, uint16_t port)
{
    union endpoint endpoint = {.v6 = {.sin6_family = address->family, .sin6_port = htons(port)}};

    if (address->family == AF_INET)
        memcpy(&endpoint.v4.sin_addr, address->bytes, sizeof(endpoint.v4.sin_addr));
    else
        memcpy(&endpoint.v6.sin6_addr, address->bytes, sizeof(endpoint.v6.sin6_addr));
    return endpoint;
}

struct prefix endpoint_address(const union endpoint *endpoint)
{
    if (endpoint->any.sa_family == AF_INET)
        return prefix_from_bytes(AF_INET, &endpoint->v4.sin_addr);
    if (IN6_IS_ADDR_V4MAPPED(&endpoint->v6.sin6_addr))
        return prefix_from_bytes(AF_INET, &endpoint->v6.sin6_addr.s6_addr32[3]);
    return prefix_from_bytes(AF_INET6, &endpoint->v6.sin6_addr);
}

int stamp_set_option(const struct stamp_socket *socket, int level, int name, int value)
{
    return setsockopt(socket->fd, level, name, &value, sizeof(value)) < 0 ? -errno : 0;
}

/* Without CAP_NET_ADMIN, the system's limit applies. */
static void enlarge(const struct stamp_socket *socket, int forced, int limited)
{
    if (stamp_set_option(socket, SOL_SOCKET, forced, BUFFER_BYTES))
        stamp_set_option(socket, SOL_SOCKET, limited, BUFFER_BYTES);
}

int stamp_open(struct stamp_socket *out, int family, int protocol)
{
    return stamp_open_as(out, family, protocol == IPPROTO_UDP ? SOCK_DGRAM : SOCK_RAW, protocol);
}

int stamp_open_as(struct stamp_socket *out, int family, int type, int protocol)
{
    *out =
        (struct stamp_socket){.fd = socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol)};
    if (out->fd < 0)
        return -errno;
    enlarge(out, SO_RCVBUFFORCE, SO_RCVBUF);
    enlarge(out, SO_SNDBUFFORCE, SO_SNDBUF);
    return stamp_restart(out, 0);
}

void stamp_close(struct stamp_socket *socket)
{
    close_descriptor(&socket->fd);
    socket->fd = -1;
}

int stamp_bind(const struct stamp_socket *socket, const struct prefix *address, uint16_t port)
{
    union endpoint local = endpoint_from(address, port);

    stamp_set_option(socket, SOL_SOCKET, SO_REUSEADDR, port != 0);
    return bind(socket->fd, &local.any, sizeof(local)) < 0 ? -errno : 0;
}

union endpoint stamp_local_end(const struct stamp_socket *socket)
{
    union endpoint local = {0};

    getsockname(socket->fd, &local.any, &(socklen_t){sizeof(local)});
    return local;
}

uint16_t stamp_local_port(const struct stamp_socket *socket)
{
    return ntohs(stamp_local_end(socket).v4.sin_port);
}

static int get_option(const struct stamp_socket *socket, int level, int name)
{
    int value = 0;

    getsockopt(socket->fd, level, name, &value, &(socklen_t){sizeof(value)});
    return value;
}

size_t stamp_mtu(const struct stamp_socket *socket, int family)
{
    return family == AF_INET ? get_option(socket, SOL_IP, IP_MTU)
                             : get_option(socket, SOL_IPV6, IPV6_MTU);
}

int stamp_take_error(const struct stamp_socket *socket)
{
    return -get_option(socket, SOL_SOCKET, SO_ERROR);
}

int stamp_set_class(const struct stamp_socket *socket, int family, uint8_t dscp)
{
    if (family == AF_INET)
        return stamp_set_option(socket, SOL_IP, IP_TOS, dscp << 2)
                   ?: stamp_set_option(socket, SOL_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO);
    return stamp_set_option(socket, SOL_IPV6, IPV6_TCLASS, dscp << 2)
               ?: stamp_set_option(socket, SOL_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_DO);
}

int stamp_restart(struct stamp_socket *socket, uint32_t next_key)
{
    /* TX_SCHED is taken before a device's TC hook, so before gLBF shapes or queues the packet. */
    int software =
        SOF_TIMESTAMPING_TX_SCHED | SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE;
    int hardware =
        SOF_TIMESTAMPING_TX_HARDWARE | SOF_TIMESTAMPING_RX_HARDWARE | SOF_TIMESTAMPING_RAW_HARDWARE;
    int flags = SOF_TIMESTAMPING_OPT_TSONLY | software | (socket->hardware ? hardware : 0);
    struct departure stale[STAMP_BATCH];

    while (stamp_read_departures(socket, stale) == STAMP_BATCH)
        ;
    socket->first_key = next_key;
    /* The kernel counts from 0 whenever OPT_ID is switched on. */
    return stamp_set_option(socket, SOL_SOCKET, SO_TIMESTAMPING, flags)
               ?: stamp_set_option(socket, SOL_SOCKET, SO_TIMESTAMPING,
                                   flags | SOF_TIMESTAMPING_OPT_ID);
}

/* Copies the data of a control message, if there is one. */
static bool read_control(struct msghdr *message, int level, int type, void *out, size_t size)
{
    for (struct cmsghdr *at = CMSG_FIRSTHDR(message); at; at = CMSG_NXTHDR(message, at))
        if (at->cmsg_level == level && at->cmsg_type == type && at->cmsg_len >= CMSG_LEN(size)) {
            memcpy(out, CMSG_DATA(at), size);
            return true;
        }
    return false;
}

/* A clock less CLOCK_REALTIME, by the quickest of a few readings. */
static ns_t offset_from_wall(clockid_t clock)
{
    ns_t offset = 0, quickest = NS_NEVER;

    for (int i = 0; i < 3 && quickest > QUICK_READING; i++) {
        ns_t before = ns_clock(CLOCK_REALTIME), reading = ns_clock(clock);
        ns_t taken = ns_clock(CLOCK_REALTIME) - before;

        if (taken < quickest) {
            quickest = taken;
            offset = reading - before - taken / 2;
        }
    }
    return offset;
}

static ns_t read_time(const struct stamp_socket *socket, struct msghdr *message, bool *stands_in)
{
    struct scm_timestamping times = {0};

    read_control(message, SOL_SOCKET, SCM_TIMESTAMPING, &times, sizeof(times));

    ns_t software = ns_from_timespec(times.ts[0]), hardware = ns_from_timespec(times.ts[2]);

    *stands_in = socket->hardware && !hardware && software && socket->nic_clock;
    if (*stands_in)
        return software + offset_from_wall(socket->nic_clock);
    return socket->hardware ? hardware : software;
}

struct departure stamp_parse_departure(const struct stamp_socket *socket, struct msghdr *message)
{
    struct sock_extended_err notice = {0};

    if (!read_control(message, SOL_IP, IP_RECVERR, &notice, sizeof(notice)) &&
        !read_control(message, SOL_IPV6, IPV6_RECVERR, &notice, sizeof(notice)))
        read_control(message, SOL_PACKET, PACKET_TX_TIMESTAMP, &notice, sizeof(notice));
    if (notice.ee_origin != SO_EE_ORIGIN_TIMESTAMPING)
        return (struct departure){0};

    struct departure departure = {socket->first_key + notice.ee_data};

    departure.time = read_time(socket, message, &departure.stands_in);
    return departure;
}

void stamp_parse_arrival(const struct stamp_socket *socket, struct msghdr *message,
                         struct datagram *out)
{
    struct in_pktinfo v4;
    struct in6_pktinfo v6;

    out->time = read_time(socket, message, &out->stands_in);
    if (read_control(message, SOL_IP, IP_PKTINFO, &v4, sizeof(v4)))
        out->to = prefix_from_bytes(AF_INET, &v4.ipi_addr);
    else if (read_control(message, SOL_IPV6, IPV6_PKTINFO, &v6, sizeof(v6)))
        out->to = prefix_from_bytes(AF_INET6, &v6.ipi6_addr);
    else
        out->to = (struct prefix){0};
}

static struct mmsghdr with_control(union control *control)
{
    return (struct mmsghdr){
        .msg_hdr = {.msg_control = control, .msg_controllen = sizeof(*control)}};
}

size_t stamp_read_departures(const struct stamp_socket *socket, struct departure *out)
{
    struct mmsghdr messages[STAMP_BATCH];
    union control controls[STAMP_BATCH];

    for (int i = 0; i < STAMP_BATCH; i++)
        messages[i] = with_control(&controls[i]);

    int count = recvmmsg(socket->fd, messages, STAMP_BATCH, MSG_ERRQUEUE, NULL);

    for (int i = 0; i < count; i++)
        out[i] = stamp_parse_departure(socket, &messages[i].msg_hdr);
    return count < 0 ? 0 : count;
}

size_t stamp_receive(const struct stamp_socket *socket, struct datagram *out)
{
    struct mmsghdr messages[STAMP_BATCH];
    union control controls[STAMP_BATCH];
    struct iovec heads[STAMP_BATCH];

    for (int i = 0; i < STAMP_BATCH; i++) {
        heads[i] = (struct iovec){out[i].head, sizeof(out[i].head)};
        messages[i] = with_control(&controls[i]);
        messages[i].msg_hdr.msg_name = &out[i].from;
        messages[i].msg_hdr.msg_namelen = sizeof(out[i].from);
        messages[i].msg_hdr.msg_iov = &heads[i];
        messages[i].msg_hdr.msg_iovlen = 1;
    }

    int count = recvmmsg(socket->fd, messages, STAMP_BATCH, MSG_TRUNC, NULL);

    /* An ICMP error fails one call, and hides the packets behind it. */
    if (count < 0 && errno != EAGAIN)
        count = recvmmsg(socket->fd, messages, STAMP_BATCH, MSG_TRUNC, NULL);
    for (int i = 0; i < count; i++) {
        out[i].size = messages[i].msg_len;
        stamp_parse_arrival(socket, &messages[i].msg_hdr, &out[i]);
    }
    return count < 0 ? 0 : count;
}

static void write_control(struct msghdr *message, int level, int type, const void *data,
                          size_t size)
{
    struct cmsghdr *header = CMSG_FIRSTHDR(message);

    *header = (struct cmsghdr){.cmsg_len = CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
    memcpy(CMSG_DATA(header), data, size);
    message->msg_controllen = CMSG_SPACE(size);
}

int stamp_send_to(const struct stamp_socket *socket, union endpoint to, const struct prefix *source,
                  int device, const void *data, size_t size)
{
    union control control = {0};
    union endpoint from = endpoint_from(source, 0);
    struct msghdr message = {&to, sizeof(to), &(struct iovec){(void *)data, size},
                             1,   &control,   sizeof(control)};
    struct in_pktinfo v4 = {.ipi_ifindex = device, .ipi_spec_dst = from.v4.sin_addr};
    struct in6_pktinfo v6 = {.ipi6_ifindex = device, .ipi6_addr = from.v6.sin6_addr};

    if (source->family == AF_INET)
        write_control(&message, SOL_IP, IP_PKTINFO, &v4, sizeof(v4));
    else
        write_control(&message, SOL_IPV6, IPV6_PKTINFO, &v6, sizeof(v6));
    return sendmsg(socket->fd, &message, 0) < 0 ? -errno : 0;
}

uint32_t stamp_drops(const struct stamp_socket *socket)
{
    uint32_t memory[SK_MEMINFO_VARS] = {0};
    socklen_t size = sizeof(memory);

    getsockopt(socket->fd, SOL_SOCKET, SO_MEMINFO, memory, &size);
    return memory[SK_MEMINFO_DROPS];
}

ns_t stamp_clock_offset(void)
{
    ns_t offset = INT64_MIN;

    /* Losing the processor between the two readings makes the offset look smaller. */
    for (int i = 0; i < 3; i++) {
        ns_t wall = ns_clock(CLOCK_REALTIME), reading = wall - ns_now();

        offset = MAX(offset, reading);
    }
    return offset;
}

void stamp_warn_of_step(ns_t offset)
{
    ns_t step = llabs(stamp_clock_offset() - offset);

    if (step >= LEAST_STEP)
        log_warning("the clock was set during the run; some latencies are wrong by %s",
                    units_time(step).text);
}
