#include "control/host/examine.h"

#include <errno.h>
#include <linux/ethtool.h>
#include <string.h>

#include "glbf/limits.h"
#include "lib/netdev.h"
#include "lib/qdiscs.h"
#include "lib/units.h"

/* The MTU is judged by a route of this length. */
#define TYPICAL_HOPS 8
#define IPV6_MIN_MTU 1280
/* Above this, an MTU is more than room for the header. */
#define LARGEST_PLAIN_MTU 2000
/* A shorter wait for an interrupt is lost among the timers' own errors. */
#define TOLERABLE_COALESCING_US 10

static void examine_link(const char *name, const struct netdev *device, finding_list *list)
{
    struct ethtool_cmd settings = {.cmd = ETHTOOL_GSET};
    int megabits = netdev_ethtool(name, &settings) ? 0 : (int)ethtool_cmd_speed(&settings);

    if (!device->ethernet) {
        findings_add(list, "link", name, "is not Ethernet");
        findings_mend(list, GRADE_FAIL, "use an Ethernet interface, or a gretap or VXLAN tunnel");
    } else if (device->master) {
        findings_add(list, "link", name, "belongs to a bridge or a bond");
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

static void examine_mtu(const char *name, int mtu, finding_list *list)
{
    int header = GLBF_ENCAP_BYTES(TYPICAL_HOPS);

    findings_add(list, "mtu", name, "%d, for packets of up to %d bytes over %d hops", mtu,
                 mtu > header ? mtu - header : 0, TYPICAL_HOPS);
    if (mtu < ETH_DATA_LEN + header)
        findings_mend(list, mtu < IPV6_MIN_MTU ? GRADE_WARNING : GRADE_NOTE,
                      "for %d-byte packets, run 'ip link set dev %s mtu %d' at both ends",
                      ETH_DATA_LEN, name, ETH_DATA_LEN + header);
    else if (mtu > LARGEST_PLAIN_MTU)
        findings_mend(list, GRADE_WARNING,
                      "plans allow for best effort of %d bytes, so run 'ip link set dev %s mtu %d' "
                      "at both ends, or give the routes over it 'mtu %d'",
                      ETH_DATA_LEN, name, ETH_DATA_LEN + header, ETH_DATA_LEN);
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

/* What a network card does to a packet is unseen by the damper, and adds to the jitter. */
static void examine_card(const char *name, finding_list *list)
{
    struct ethtool_coalesce coalescing = {.cmd = ETHTOOL_GCOALESCE};
    struct ethtool_pauseparam pause = {.cmd = ETHTOOL_GPAUSEPARAM};
    struct ethtool_eee sleep = {.cmd = ETHTOOL_GEEE};

    if (netdev_ethtool(name, &coalescing) == 0 &&
        (coalescing.use_adaptive_rx_coalesce ||
         coalescing.rx_coalesce_usecs > TOLERABLE_COALESCING_US)) {
        findings_add(list, "coalescing", name, "received packets wait for a delayed interrupt");
        findings_mend(list, GRADE_WARNING, "run 'ethtool -C %s %srx-usecs 0'", name,
                      coalescing.use_adaptive_rx_coalesce ? "adaptive-rx off " : "");
    }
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
                     ? "which someone configured, so an agent refuses the interface"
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
        examine_link(name, &device, list);
        examine_mtu(name, device.mtu, list);
        examine_offloads(name, list);
        examine_card(name, list);
        code = examine_qdisc(rtnl, name, device.index, list);
    }
    rtnl_close(rtnl);
    if (code == -ENODEV)
        return error_input(err, "there is no interface '%s'; 'ip link' lists them", name);
    return code ? error_errno(err, code, "cannot read interface '%s'", name) : 0;
}
