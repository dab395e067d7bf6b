// SPDX-License-Identifier: BSD-2-Clause
/* Network devices and their addresses. Every call returns 0 or a negative errno. */
#pragma once

#include <linux/if_ether.h>

#include "lib/net/prefix.h"
#include "lib/net/rtnl.h"
#include "lib/vec.h"

#define NETDEV_NAME_SIZE 16

struct netdev {
    int index;
    char name[NETDEV_NAME_SIZE];
    uint8_t mac[ETH_ALEN];
    uint32_t mtu;
    int master; /* the index of its bridge or bond, or 0 */
    int parent; /* the index of the device that a VLAN or the like is on, or 0 */
    uint64_t tx_dropped, tx_errors;
    uint64_t rx_lost; /* frames that were damaged, or that the card had no room for */
    uint32_t carrier_changes;
    bool ethernet;
    bool peer_is_elsewhere; /* a veth whose other end is in another namespace */
    bool enabled;           /* set up, with or without a carrier */
    bool up;                /* up, and with a carrier */
};

typedef VEC(struct netdev) netdev_vec;

struct veth_end {
    const char *name;
    const uint8_t *mac; /* NULL for a random one */
    unsigned flags;     /* such as IFF_NOARP */
    int netns;          /* a descriptor of the namespace to create it in; 0 for the socket's own */
    int index;          /* 0 for the kernel's choice; give both ends one, or neither */
};

/* -ENODEV if there is none of that name. */
int netdev_get(struct rtnl *rtnl, const char *name, struct netdev *out);
int netdev_get_index(struct rtnl *rtnl, int index, struct netdev *out);
/* Appends every device. */
int netdev_list(struct rtnl *rtnl, netdev_vec *out);
/* Reads an RTM_NEWLINK or RTM_DELLINK message. */
void netdev_parse(struct nlmsghdr *message, struct netdev *out);

/* Both ends start down, with one queue. */
int netdev_add_veth(struct rtnl *rtnl, struct veth_end a, struct veth_end b, uint32_t mtu);
int netdev_delete(struct rtnl *rtnl, int index);
int netdev_set_up(struct rtnl *rtnl, int index, bool up);
/* Gives a device this MTU and these flags, and takes it out of any bridge or bond. */
int netdev_set_standalone(struct rtnl *rtnl, int index, uint32_t mtu, unsigned flags);
/* An IPv6 address is usable at once, without duplicate detection. `scope` is an RT_SCOPE_. */
int netdev_add_address(struct rtnl *rtnl, int index, const struct prefix *address, int scope);

/* These act in the calling thread's namespace. */

/* Runs an ioctl whose argument goes in ifr_data, such as SIOCGHWTSTAMP. */
int netdev_ioctl(const char *name, unsigned long type, void *data);
/* Runs a command of <linux/ethtool.h>, such as a struct ethtool_value. */
int netdev_ethtool(const char *name, void *command);
/* The offloads that are asked of a device, as ethtool's bits. */
#define NETDEV_FEATURE_BLOCKS 8
struct netdev_features {
    uint32_t count, changeable[NETDEV_FEATURE_BLOCKS], requested[NETDEV_FEATURE_BLOCKS];
};

int netdev_get_features(const char *name, struct netdev_features *out);
int netdev_set_features(const char *name, const struct netdev_features *features);
/* Makes the kernel segment and checksum every packet before the device gets it. */
int netdev_disable_offloads(const char *name);
/* Sets net.FAMILY.conf.DEVICE.KEY, where FAMILY is "ipv4" or "ipv6". */
int netdev_sysctl(const char *family, const char *device, const char *key, int value);
/* 0 if it cannot be read. */
long netdev_read_sysctl(const char *family, const char *device, const char *key);
