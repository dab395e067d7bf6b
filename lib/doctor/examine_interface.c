// SPDX-License-Identifier: BSD-2-Clause
#include "lib/doctor/examine_interface.h"

#include <errno.h>
#include <netinet/in.h>
#include <string.h>

#include "glbf/limits.h"
#include "lib/net/netdev.h"
#include "lib/net/qdiscs.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

/* The MTU is judged by a route of this length. */
#define TYPICAL_HOPS 8
#define IPV6_MIN_MTU 1280
/* Above this, an MTU is more than room for the header. */
#define LARGEST_PLAIN_MTU 2000
/* A shorter wait for an interrupt is lost among the timers' own errors. */
#define TOLERABLE_COALESCING_US 10

/* Intel's older drivers report a moderation that adapts to the load as a small 'rx-usecs'. */
static const struct {
    const char *drivers;
    uint32_t highest;
} moderation_modes[] = {{"e1000|e1000e", 4}, {"igb|igbvf|igc", 3}, {"ixgbe|ixgbevf", 1}};

bool examine_master(struct rtnl *rtnl, const struct netdev *device, struct master *out)
{
    struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};
    struct netdev master;

    if (!device->master || netdev_get_index(rtnl, device->master, &master))
        return false;
    netdev_ethtool(master.name, &driver);
    snprintf(out->name, sizeof(out->name), "%s", master.name);
    snprintf(out->kind, sizeof(out->kind), "%s",
             strcmp(driver.driver, "bonding") == 0 ? "bond"
             : *driver.driver                      ? driver.driver
                                                   : "device");
    return strcmp(out->kind, "vrf") != 0;
}

static void examine_link(struct rtnl *rtnl, const char *name, const struct netdev *device,
                         finding_list *list)
{
    struct master master;
    struct ethtool_cmd settings = {.cmd = ETHTOOL_GSET};
    int megabits = netdev_ethtool(name, &settings) ? 0 : (int)ethtool_cmd_speed(&settings);

    if (!device->ethernet) {
        findings_add(list, "link", name, "is not Ethernet");
        findings_mend(list, GRADE_FAIL, "use an Ethernet interface, or a gretap or VXLAN tunnel");
    } else if (examine_master(rtnl, device, &master)) {
        findings_add(list, "link", name, "is a member of the %s %s, so 'glbf apply' refuses it",
                     master.kind, master.name);
        findings_mend(list, GRADE_WARNING,
                      "run 'ip link set dev %s nomaster', or use %s in its place", name,
                      master.name);
    } else if (device->master) {
        findings_add(list, "link", name, "belongs to a VRF, whose routes glbf does not use");
        findings_mend(list, GRADE_WARNING, "run 'ip link set dev %s nomaster'", name);
    } else if (!device->up) {
        findings_add(list, "link", name, "is down, or has no carrier");
        findings_mend(list, GRADE_WARNING, "run 'ip link set dev %s up', and check the cable",
                      name);
    } else if (megabits > 0) {
        findings_add(list, "link", name, "up at %s", units_rate(megabits * 1e6).text);
    } else {
        findings_add(list, "link", name, "up, at an unknown speed");
    }
}

struct route_search {
    uint32_t index;
    bool found;
};

static void read_route(struct nlmsghdr *message, void *context)
{
    struct route_search *search = context;
    const struct rtmsg *header = nlmsg_data(message);
    struct nlattr *attrs[RTA_MAX + 1] = {0};

    nlmsg_parse(message, sizeof(*header), attrs, RTA_MAX, NULL);

    struct nlattr *metrics = attrs[RTA_METRICS];
    struct nlattr *mtu = metrics ? nla_find(nla_data(metrics), nla_len(metrics), RTAX_MTU) : NULL;
    struct in6_addr dst = {0};

    if (header->rtm_family == AF_INET6)
        nla_memcpy(&dst, attrs[RTA_DST], sizeof(dst));
    /* A route with several next hops names no one interface, and may use this one. */
    search->found |= header->rtm_type == RTN_UNICAST && !IN6_IS_ADDR_LINKLOCAL(&dst) &&
                     !IN6_IS_ADDR_MULTICAST(&dst) &&
                     (!attrs[RTA_OIF] || nla_get_u32(attrs[RTA_OIF]) == search->index) &&
                     (!mtu || nla_get_u32(mtu) > ETH_DATA_LEN);
}

/* Whether best effort may need fragmenting. A device that is down has no routes yet. */
static bool may_send_jumbo_frames(struct rtnl *rtnl, const struct netdev *device)
{
    struct route_search search = {device->index};
    struct rtmsg all = {0};

    return device->mtu > LARGEST_PLAIN_MTU &&
           (!device->up ||
            rtnl_ask(rtnl, rtnl_request(RTM_GETROUTE, NLM_F_DUMP, &all, sizeof(all)), read_route,
                     &search) ||
            search.found);
}

static void examine_mtu(struct rtnl *rtnl, const char *name, const struct netdev *device,
                        finding_list *list)
{
    int mtu = (int)device->mtu, header = GLBF_ENCAP_BYTES(TYPICAL_HOPS);

    findings_add(list, "mtu", name, "%d, for packets of up to %d bytes over %d hops", mtu,
                 mtu > header ? mtu - header : 0, TYPICAL_HOPS);
    if (mtu < ETH_DATA_LEN + header)
        findings_mend(list, mtu < IPV6_MIN_MTU ? GRADE_WARNING : GRADE_NOTE,
                      "for %d-byte packets, run 'ip link set dev %s mtu %d' at both ends",
                      ETH_DATA_LEN, name, ETH_DATA_LEN + header);
    else if (may_send_jumbo_frames(rtnl, device))
        findings_mend(list, GRADE_NOTE,
                      "best effort above %d bytes is fragmented, so raise the link's "
                      "best_effort_frame, or give the routes over it 'mtu %d'",
                      ETH_DATA_LEN, ETH_DATA_LEN);
}

/* Segmentation, GRO and checksum offloads are harmless; LRO alone loses the packets' bounds. */
static void examine_offloads(const char *name, finding_list *list)
{
    struct ethtool_value flags = {.cmd = ETHTOOL_GFLAGS};

    if (netdev_ethtool(name, &flags) == 0 && flags.data & ETH_FLAG_LRO) {
        findings_add(list, "offloads", name, "LRO merges packets that must be forwarded apart");
        findings_mend(list, GRADE_WARNING, "run 'ethtool -K %s lro off'", name);
    } else {
        findings_add(list, "offloads", name, "none that harms forwarding");
    }
}

void examine_coalescing(const char *name, const char *driver,
                        const struct ethtool_coalesce *settings, finding_list *list)
{
    uint32_t wait = settings->rx_coalesce_usecs;
    bool adaptive = settings->use_adaptive_rx_coalesce;

    for (size_t i = 0; i < ARRAY_SIZE(moderation_modes); i++)
        adaptive |= wait > 0 && wait <= moderation_modes[i].highest &&
                    words_find(moderation_modes[i].drivers, driver, strlen(driver)) >= 0;
    if (!adaptive && wait <= TOLERABLE_COALESCING_US)
        return;
    findings_add(list, "coalescing", name, "received packets wait for a delayed interrupt%s",
                 adaptive ? ", and adaptive moderation makes that wait longer under load" : "");
    findings_mend(list, GRADE_WARNING, "run 'ethtool -C %s %srx-usecs 0'", name,
                  settings->use_adaptive_rx_coalesce ? "adaptive-rx off " : "");
}

/* What a network card does to a packet is unseen by the damper, and adds to the jitter. */
static void examine_card(const char *name, finding_list *list)
{
    struct ethtool_drvinfo card = {.cmd = ETHTOOL_GDRVINFO};
    struct ethtool_coalesce coalescing = {.cmd = ETHTOOL_GCOALESCE};
    struct ethtool_pauseparam pause = {.cmd = ETHTOOL_GPAUSEPARAM};
    struct ethtool_eee sleep = {.cmd = ETHTOOL_GEEE};

    netdev_ethtool(name, &card);
    if (netdev_ethtool(name, &coalescing) == 0)
        examine_coalescing(name, card.driver, &coalescing, list);
    if (netdev_ethtool(name, &pause) == 0 && pause.rx_pause) {
        findings_add(list, "pause", name, "pause frames from the peer can stop it sending");
        findings_mend(list, GRADE_WARNING, "run 'ethtool -A %s autoneg off rx off tx off'", name);
    }
    if (netdev_ethtool(name, &sleep) == 0 && sleep.eee_active) {
        findings_add(list, "eee", name, "the link sleeps between packets, and is slow to wake");
        findings_mend(list, GRADE_WARNING, "run 'ethtool --set-eee %s eee off'", name);
    }
}

static int examine_qdisc(struct rtnl *rtnl, const char *name, int index, finding_list *list)
{
    struct qdiscs qdiscs;
    int code = qdiscs_get(rtnl, index, &qdiscs);

    if (strcmp(qdiscs.hook, "ingress") == 0) {
        findings_add(list, "ingress", name, "its ingress qdisc leaves no room for clsact");
        findings_mend(list, GRADE_FAIL,
                      "run 'tc qdisc del dev %s ingress', and add its filters to a clsact", name);
    }
    findings_add(list, "qdisc", name, "%s, %s", *qdiscs.root ? qdiscs.root : "none",
                 qdiscs.root_configured
                     ? "which someone configured, so an agent refuses it as a port"
                     : "the default");
    if (qdiscs.root_configured)
        findings_mend(list, GRADE_WARNING,
                      "run 'tc qdisc del dev %s root', or start the agent with --replace-qdisc or "
                      "--keep-qdisc",
                      name);
    return code;
}

int examine_interface(const char *name, finding_list *list, struct error *err)
{
    struct netdev device;
    struct rtnl *rtnl;
    int code = rtnl_open(&rtnl, err);

    if (code)
        return code;
    code = netdev_get(rtnl, name, &device);
    if (!code) {
        examine_link(rtnl, name, &device, list);
        examine_mtu(rtnl, name, &device, list);
        examine_offloads(name, list);
        examine_card(name, list);
        code = examine_qdisc(rtnl, name, device.index, list);
    }
    rtnl_close(rtnl);
    if (code == -ENODEV)
        return error_input(err, "there is no interface '%s'; 'ip link' lists them", name);
    return code ? error_errno(err, code, "cannot read interface '%s'", name) : 0;
}
