// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/sysctls.h"

#include <errno.h>
#include <linux/ipv6_route.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "glbf/node_maps.h"
#include "lib/net/netdev.h"

#define STRICT_RP_FILTER 1
#define LOOSE_RP_FILTER 2
/* To the kernel any value but 0 is "on". This one says that it was 0, and that we changed it. */
#define FORWARDING_LENT 0x676c

/* Netlink does not show the flag that marks them. */
static bool has_advertised_routes(void)
{
    FILE *table = fopen("/proc/net/ipv6_route", "re");
    char flags[9];
    bool found = false;

    if (!table)
        return true;
    while (!found && fscanf(table, "%*s %*s %*s %*s %*s %*s %*s %*s %8s%*[^\n]", flags) == 1)
        found = strtoul(flags, NULL, 16) & RTF_ADDRCONF;
    fclose(table);
    return found;
}

static long ipv6_forwarding(const char *device)
{
    return netdev_read_sysctl("ipv6", device, "forwarding");
}

int sysctls_lend_forwarding(void)
{
    if (ipv6_forwarding("default") || !has_advertised_routes())
        return 0;
    return netdev_sysctl("ipv6", "default", "forwarding", FORWARDING_LENT);
}

/* Any other device that appeared meanwhile has inherited it too. */
int sysctls_take_back_forwarding(struct rtnl *rtnl)
{
    netdev_vec devices = {0};

    if (ipv6_forwarding("default") != FORWARDING_LENT)
        return 0;

    int code = netdev_sysctl("ipv6", "default", "forwarding", 0) ?: netdev_list(rtnl, &devices);

    vec_each (device, &devices)
        if (!code && strcmp(device->name, GLBF_LOCAL_DEVICE) != 0 &&
            ipv6_forwarding(device->name) == FORWARDING_LENT)
            code = netdev_sysctl("ipv6", device->name, "forwarding", 0);
    vec_free(&devices);
    return code;
}

int sysctls_set_ipv4(void)
{
    /*
     * Delivered packets come in on glbf0, which no route back to their source uses. Of the host's
     * setting and the device's, the higher counts.
     */
    bool strict = netdev_read_sysctl("ipv4", "all", "rp_filter") == STRICT_RP_FILTER;

    return netdev_sysctl("ipv4", GLBF_LOCAL_DEVICE, "rp_filter", strict ? LOOSE_RP_FILTER : 0)
               ?: netdev_sysctl("ipv4", GLBF_LOCAL_DEVICE, "forwarding", 1);
}

int sysctls_set_ipv6(void)
{
    if (ipv6_forwarding(GLBF_LOCAL_DEVICE))
        return 0;
    return has_advertised_routes() ? -EBUSY
                                   : netdev_sysctl("ipv6", GLBF_LOCAL_DEVICE, "forwarding", 1);
}

bool sysctls_has_strict_rp_filter(const char *device)
{
    long own = netdev_read_sysctl("ipv4", device, "rp_filter");

    return MAX(own, netdev_read_sysctl("ipv4", "all", "rp_filter")) == STRICT_RP_FILTER;
}
