// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/card.h"

#include <linux/ethtool.h>
#include <linux/net_tstamp.h>
#include <linux/sockios.h>
#include <string.h>

#include "lib/log.h"

/* For bpf/link/card_stamp.h. What PTP or another tool has asked of sent frames stays as it is. */
static void stamp_every_frame(const char *name)
{
    struct ethtool_ts_info can = {.cmd = ETHTOOL_GET_TS_INFO};
    struct hwtstamp_config config = {0};

    if (netdev_ethtool(name, &can) || !(can.rx_filters & 1 << HWTSTAMP_FILTER_ALL) ||
        netdev_ioctl(name, SIOCGHWTSTAMP, &config) || config.rx_filter == HWTSTAMP_FILTER_ALL)
        return;
    config.rx_filter = HWTSTAMP_FILTER_ALL;

    int code = netdev_ioctl(name, SIOCSHWTSTAMP, &config);

    if (code)
        log_warning("%s refused to stamp received frames (%s), so packets may be a little later",
                    name, strerror(-code));
    else
        log_note("%s now stamps received frames", name);
}

static void read_drops(const struct netdev *device, const struct qdiscs *qdiscs,
                       __u64 out[GLBF_CARD_DROP_COUNT])
{
    out[GLBF_DROP_PORT_QUEUE] = qdiscs->root_drops;
    out[GLBF_DROP_PORT_SEND] = device->tx_dropped + device->tx_errors;
    out[GLBF_DROP_PORT_RECEIVE] = device->rx_lost;
}

void card_open(struct rtnl *rtnl, const struct netdev *device, struct glbf_card *card)
{
    struct qdiscs qdiscs;

    stamp_every_frame(device->name);
    if (card->ifindex == (uint32_t)device->index || qdiscs_get(rtnl, device->index, &qdiscs))
        return;
    card->ifindex = device->index;
    card->carrier_changes = device->carrier_changes;
    read_drops(device, &qdiscs, card->last_read);
}

void card_count_drops(const struct netdev *device, const struct qdiscs *qdiscs,
                      struct glbf_card *card)
{
    /* What is sent into a cut link is lost to the cut, which the status shows as such. */
    bool was_cut =
        TAKE(card->carrier_changes, device->carrier_changes) != device->carrier_changes ||
        !device->up;
    __u64 now[GLBF_CARD_DROP_COUNT];

    if (card->ifindex != (uint32_t)device->index)
        return;
    read_drops(device, qdiscs, now);
    for (size_t i = 0; i < GLBF_CARD_DROP_COUNT; i++) {
        __u64 before = TAKE(card->last_read[i], now[i]);

        /* A counter that has gone down has started again, with a new qdisc or a driver's reset. */
        if (!was_cut || i != GLBF_DROP_PORT_SEND)
            card->drops[i] += now[i] - (now[i] < before ? 0 : before);
    }
}
