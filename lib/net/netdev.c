// SPDX-License-Identifier: BSD-2-Clause
#include "lib/net/netdev.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/ethtool.h>
#include <linux/if.h>
#include <linux/if_arp.h>
#include <linux/sockios.h>
#include <linux/veth.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>

static struct nl_msg *link_request(int type, int flags, struct ifinfomsg header)
{
    return rtnl_request(type, flags, &header, sizeof(header));
}

static bool is_veth(struct nlattr *info)
{
    struct nlattr *kind = info ? nla_find(nla_data(info), nla_len(info), IFLA_INFO_KIND) : NULL;

    return kind && nla_strcmp(kind, "veth") == 0;
}

void netdev_parse(struct nlmsghdr *message, struct netdev *out)
{
    const struct ifinfomsg *header = nlmsg_data(message);
    struct nlattr *attrs[IFLA_MAX + 1] = {0};
    struct rtnl_link_stats64 stats = {0};
    unsigned up = IFF_UP | IFF_LOWER_UP;

    nlmsg_parse(message, sizeof(*header), attrs, IFLA_MAX, NULL);
    *out = (struct netdev){
        .index = header->ifi_index,
        .ethernet = header->ifi_type == ARPHRD_ETHER,
        .peer_is_elsewhere = attrs[IFLA_LINK_NETNSID],
        .enabled = header->ifi_flags & IFF_UP,
        .up = message->nlmsg_type == RTM_NEWLINK && (header->ifi_flags & up) == up,
        .mtu = attrs[IFLA_MTU] ? nla_get_u32(attrs[IFLA_MTU]) : 0,
    };
    if (attrs[IFLA_IFNAME])
        nla_strlcpy(out->name, attrs[IFLA_IFNAME], sizeof(out->name));
    if (attrs[IFLA_MASTER])
        out->master = nla_get_u32(attrs[IFLA_MASTER]);
    nla_memcpy(out->mac, attrs[IFLA_ADDRESS], sizeof(out->mac));
    nla_memcpy(&stats, attrs[IFLA_STATS64], sizeof(stats));
    out->tx_dropped = stats.tx_dropped;
    out->tx_errors = stats.tx_errors;
    out->rx_lost =
        stats.rx_crc_errors + stats.rx_frame_errors + stats.rx_over_errors + stats.rx_missed_errors;
    nla_memcpy(&out->carrier_changes, attrs[IFLA_CARRIER_CHANGES], sizeof(out->carrier_changes));
    if (!attrs[IFLA_LINK_NETNSID] && !is_veth(attrs[IFLA_LINKINFO]))
        nla_memcpy(&out->parent, attrs[IFLA_LINK], sizeof(out->parent));
}

static void read_netdev(struct nlmsghdr *message, void *out)
{
    netdev_parse(message, out);
}

int netdev_get(struct rtnl *rtnl, const char *name, struct netdev *out)
{
    if (!*name || strlen(name) >= NETDEV_NAME_SIZE)
        return -ENODEV;

    struct nl_msg *request = link_request(RTM_GETLINK, 0, (struct ifinfomsg){0});

    nla_put_string(request, IFLA_IFNAME, name);
    return rtnl_ask(rtnl, request, read_netdev, out);
}

static struct ifinfomsg end_header(struct veth_end end)
{
    return (struct ifinfomsg){
        .ifi_index = end.index, .ifi_flags = end.flags, .ifi_change = end.flags};
}

int netdev_get_index(struct rtnl *rtnl, int index, struct netdev *out)
{
    return rtnl_ask(rtnl, link_request(RTM_GETLINK, 0, (struct ifinfomsg){.ifi_index = index}),
                    read_netdev, out);
}

static void append_netdev(struct nlmsghdr *message, void *out)
{
    struct netdev device;

    netdev_parse(message, &device);
    vec_push((netdev_vec *)out, device);
}

int netdev_list(struct rtnl *rtnl, netdev_vec *out)
{
    return rtnl_ask(rtnl, link_request(RTM_GETLINK, NLM_F_DUMP, (struct ifinfomsg){0}),
                    append_netdev, out);
}

static void put_end(struct nl_msg *request, struct veth_end end, uint32_t mtu)
{
    nla_put_string(request, IFLA_IFNAME, end.name);
    nla_put_u32(request, IFLA_MTU, mtu);
    nla_put_u32(request, IFLA_NUM_TX_QUEUES, 1);
    nla_put_u32(request, IFLA_NUM_RX_QUEUES, 1);
    if (end.mac)
        nla_put(request, IFLA_ADDRESS, ETH_ALEN, end.mac);
    if (end.netns)
        nla_put_u32(request, IFLA_NET_NS_FD, end.netns);
}

int netdev_add_veth(struct rtnl *rtnl, struct veth_end a, struct veth_end b, uint32_t mtu)
{
    struct nl_msg *request = link_request(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, end_header(a));
    struct ifinfomsg peer_header = end_header(b);

    put_end(request, a, mtu);

    struct nlattr *info = nla_nest_start(request, IFLA_LINKINFO);

    nla_put_string(request, IFLA_INFO_KIND, "veth");

    struct nlattr *data = nla_nest_start(request, IFLA_INFO_DATA);
    struct nlattr *peer = nla_nest_start(request, VETH_INFO_PEER);

    nlmsg_append(request, &peer_header, sizeof(peer_header), NLMSG_ALIGNTO);
    put_end(request, b, mtu);
    nla_nest_end(request, peer);
    nla_nest_end(request, data);
    nla_nest_end(request, info);
    return rtnl_do(rtnl, request);
}

int netdev_delete(struct rtnl *rtnl, int index)
{
    return rtnl_do(rtnl, link_request(RTM_DELLINK, 0, (struct ifinfomsg){.ifi_index = index}));
}

int netdev_set_up(struct rtnl *rtnl, int index, bool up)
{
    struct ifinfomsg header = {
        .ifi_index = index, .ifi_flags = up ? IFF_UP : 0, .ifi_change = IFF_UP};

    return rtnl_do(rtnl, link_request(RTM_SETLINK, 0, header));
}

int netdev_set_standalone(struct rtnl *rtnl, int index, uint32_t mtu, unsigned flags)
{
    struct ifinfomsg header = {.ifi_index = index, .ifi_flags = flags, .ifi_change = flags};
    struct nl_msg *request = link_request(RTM_SETLINK, 0, header);

    nla_put_u32(request, IFLA_MTU, mtu);
    nla_put_u32(request, IFLA_MASTER, 0);
    return rtnl_do(rtnl, request);
}

int netdev_add_address(struct rtnl *rtnl, int index, const struct prefix *address, int scope)
{
    struct ifaddrmsg header = {
        .ifa_family = address->family,
        .ifa_prefixlen = address->length,
        .ifa_flags = address->family == AF_INET6 ? IFA_F_NODAD : 0,
        .ifa_scope = scope,
        .ifa_index = index,
    };
    struct nl_msg *request =
        rtnl_request(RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE, &header, sizeof(header));

    nla_put(request, IFA_LOCAL, prefix_size(address), address->bytes);
    return rtnl_do(rtnl, request);
}

int netdev_ioctl(const char *name, unsigned long type, void *data)
{
    AUTO_CLOSE int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    struct ifreq request = {.ifr_data = data};

    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
    return fd < 0 || ioctl(fd, type, &request) < 0 ? -errno : 0;
}

int netdev_ethtool(const char *name, void *command)
{
    return netdev_ioctl(name, SIOCETHTOOL, command);
}

int netdev_get_features(const char *name, struct netdev_features *out)
{
    AUTO_FREE struct ethtool_gfeatures *have =
        xcalloc(1, sizeof(*have) + NETDEV_FEATURE_BLOCKS * sizeof(have->features[0]));

    have->cmd = ETHTOOL_GFEATURES;
    have->size = NETDEV_FEATURE_BLOCKS;

    int code = netdev_ethtool(name, have);

    *out = (struct netdev_features){code ? 0 : MIN(have->size, NETDEV_FEATURE_BLOCKS)};
    for (uint32_t i = 0; i < out->count; i++) {
        out->changeable[i] = have->features[i].available;
        out->requested[i] = have->features[i].requested;
    }
    return code;
}

int netdev_set_features(const char *name, const struct netdev_features *features)
{
    AUTO_FREE struct ethtool_sfeatures *want =
        xcalloc(1, sizeof(*want) + NETDEV_FEATURE_BLOCKS * sizeof(want->features[0]));

    want->cmd = ETHTOOL_SFEATURES;
    want->size = features->count;
    for (uint32_t i = 0; i < features->count; i++)
        want->features[i] =
            (struct ethtool_set_features_block){features->changeable[i], features->requested[i]};
    return netdev_ethtool(name, want);
}

int netdev_disable_offloads(const char *name)
{
    struct netdev_features features;
    int code = netdev_get_features(name, &features);

    memset(features.requested, 0, sizeof(features.requested));
    return code ?: netdev_set_features(name, &features);
}

static int open_sysctl(const char *family, const char *device, const char *key, int mode)
{
    AUTO_FREE char *path = xasprintf("/proc/sys/net/%s/conf/%s/%s", family, device, key);

    return open(path, mode | O_CLOEXEC);
}

int netdev_sysctl(const char *family, const char *device, const char *key, int value)
{
    AUTO_CLOSE int fd = open_sysctl(family, device, key, O_WRONLY);

    return fd < 0 || dprintf(fd, "%d", value) < 0 ? -errno : 0;
}

long netdev_read_sysctl(const char *family, const char *device, const char *key)
{
    AUTO_CLOSE int fd = open_sysctl(family, device, key, O_RDONLY);
    char text[24] = "";

    return fd >= 0 && read(fd, text, sizeof(text) - 1) > 0 ? strtol(text, NULL, 10) : 0;
}
