// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/timebase.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <string.h>
#include <sys/timex.h>

#include "control/measure/packets/match_socket.h"
#include "glbf/node_maps.h"
#include "lib/alloc.h"
#include "lib/net/netdev.h"
#include "lib/rng.h"

/* See "Dynamic clocks" in clock_gettime(2). */
#define CLOCK_OF_DESCRIPTOR(fd) ((clockid_t)(~(unsigned)(fd) << 3 | 3))
#define DESCRIPTOR_OF_CLOCK(clock) (~((clock) >> 3))
#define CLOCK_TEST_TIME NS_PER_MS

static bool stamps_every_packet(const struct timebase *timebase, struct ethtool_ts_info *info)
{
    return !netdev_ethtool(timebase->device, info) && info->tx_types & 1 << HWTSTAMP_TX_ON &&
           info->rx_filters & 1 << HWTSTAMP_FILTER_ALL;
}

/* Returns 0 unless the clock can be read and runs, which that of an emulated NIC may not. */
static clockid_t open_clock(int index)
{
    AUTO_FREE char *path = xasprintf("/dev/ptp%d", index);
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    clockid_t clock = CLOCK_OF_DESCRIPTOR(fd);
    struct timespec first, second;

    if (fd < 0 || clock_gettime(clock, &first) < 0)
        return 0;
    usleep(CLOCK_TEST_TIME / NS_PER_US);
    if (clock_gettime(clock, &second) < 0 ||
        ns_from_timespec(second) - ns_from_timespec(first) < CLOCK_TEST_TIME / 2)
        return 0;
    return CLOCK_OF_DESCRIPTOR(TAKE(fd, -1));
}

static int use_hardware(struct timebase *timebase, const struct prefix *local, struct error *err)
{
    struct ethtool_ts_info info = {.cmd = ETHTOOL_GET_TS_INFO};

    if (if_nametoindex(GLBF_LOCAL_DEVICE))
        return error_host(err, "a gLBF node queues and holds packets between its sockets and its "
                               "NICs; use hardware timestamps on hosts attached to its edge");
    if (!match_socket_device(local, timebase->device))
        return error_host(err, "no one interface has the address %s", prefix_format(local).text);
    if (!stamps_every_packet(timebase, &info))
        return error_host(err, "%s cannot timestamp every packet", timebase->device);

    /* A driver that cannot say how it is set has timestamps off, for all that we know. */
    netdev_ioctl(timebase->device, SIOCGHWTSTAMP, &timebase->before);

    /* This only ever stamps more packets, so a PTP daemon on the same NIC keeps working. */
    struct hwtstamp_config wanted = {
        timebase->before.flags, timebase->before.tx_type ?: HWTSTAMP_TX_ON, HWTSTAMP_FILTER_ALL};
    bool change = memcmp(&wanted, &timebase->before, sizeof(wanted)) != 0;
    int code = change ? netdev_ioctl(timebase->device, SIOCSHWTSTAMP, &wanted) : 0;

    if (code)
        return error_errno(err, code, "cannot switch on the timestamps of %s", timebase->device);
    timebase->hardware = true;
    timebase->changed = change;
    timebase->clock = open_clock(info.phc_index);
    return 0;
}

int timebase_open(struct timebase *out, enum timestamps wanted, const struct prefix *local,
                  struct error *err)
{
    *out = (struct timebase){0};

    int code = wanted == TIMESTAMPS_SOFTWARE ? 0 : use_hardware(out, local, err);

    /* Without the NIC's clock, a packet that it skips would not be timed at all. */
    if (wanted == TIMESTAMPS_AUTO && !out->clock)
        timebase_close(out);
    return code && wanted == TIMESTAMPS_HARDWARE ? error_wrap(err, code, "no hardware timestamps")
                                                 : 0;
}

void timebase_attach(const struct timebase *timebase, struct stamp_socket *socket)
{
    socket->hardware = timebase->hardware;
    socket->nic_clock = timebase->clock;
}

void timebase_close(struct timebase *timebase)
{
    if (timebase->clock)
        close(DESCRIPTOR_OF_CLOCK(timebase->clock));
    timebase->clock = 0;
    timebase->hardware = false;
    if (TAKE(timebase->changed, false))
        netdev_ioctl(timebase->device, SIOCSHWTSTAMP, &timebase->before);
}

uint32_t timebase_id(const struct timebase *timebase, uint32_t session)
{
    /* Namespaces share their kernel's CLOCK_REALTIME. */
    AUTO_CLOSE int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    uint64_t boot[4], hash = session;

    if (timebase->hardware || fd < 0 || read(fd, boot, sizeof(boot)) != sizeof(boot))
        return 0;
    for (size_t i = 0; i < ARRAY_SIZE(boot); i++)
        hash = rng_mix(hash ^ boot[i]);
    return (uint32_t)hash | 1;
}

ns_t timebase_error(const struct timebase *timebase)
{
    struct timex state = {0};

    if (timebase->hardware || adjtimex(&state) < 0 || state.status & STA_UNSYNC)
        return NS_NEVER;
    return state.maxerror * NS_PER_US;
}
