// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/node/agent.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>
#include <sys/un.h>

#include "dataplane/hold/rps.h"
#include "dataplane/kernel/host_neighbours.h"
#include "dataplane/kernel/upgrade.h"
#include "dataplane/maps/flows.h"
#include "dataplane/messages/copies.h"
#include "lib/log.h"
#include "lib/net/netdev.h"
#include "lib/os/kernel_version.h"

/* An abstract socket belongs to its network namespace, and goes when its owner dies. */
static int lock_namespace(struct error *err)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = "\0glbf-agent"};
    AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    if (fd >= 0 && bind(fd, (struct sockaddr *)&address, sizeof(address)) == 0)
        return TAKE(fd, -1);
    if (errno == EADDRINUSE)
        return error_host(err, "another agent is running in this network namespace");
    return error_errno(err, errno, "cannot lock this network namespace");
}

/* While any socket asks, the kernel stamps every frame as it arrives (bpf/link/arrival.h). */
static int ask_for_stamps(void)
{
    int fd = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPNS, &(int){1}, sizeof(int)) < 0)
        log_warning("frames get no receive timestamps, so packets may be a little later");
    return fd;
}

static int remove_all(struct rtnl *rtnl, struct error *err)
{
    int code = steering_remove_all(rtnl, err) ?: ports_prune(rtnl, NULL, NULL, err);

    group_senders_remove_all(rtnl);
    return code ?: devices_remove(rtnl, err);
}

int agent_remove_all(struct error *err)
{
    AUTO_CLOSE int lock = lock_namespace(err);
    struct rtnl *rtnl = NULL;
    int code = lock < 0 ? lock : rtnl_open(&rtnl, err) ?: remove_all(rtnl, err);

    rtnl_close(rtnl);
    return code;
}

static int take_over(struct agent *agent, struct error *err)
{
    struct datapath *datapath = &agent->datapath;
    uint32_t running = devices_running(agent->rtnl);
    int code = loader_open(agent->options->max_flows, running, datapath, err);

    if (!code && running && !datapath->adopted) {
        log_warning("the running data plane has other maps, so it is replaced");
        code = remove_all(agent->rtnl, err);
    }
    if (code)
        return code;
    /* Packets and buckets of an adopted data plane count on its clock. */
    if (!datapath->adopted)
        datapath->node->clock_offset = agent->options->clock_offset;
    datapath->node->timer_lateness = agent->options->timer_lateness;
    datapath->node->timer_seed = agent->options->timer_seed;
    if (datapath->adopted && upgrade_devices(agent->rtnl, datapath, err))
        log_warning("%s; this upgrade may lose a few packets", err->text);
    code = devices_create(agent->rtnl, datapath, err);
    if (!code)
        return 0;
    /* Another tool may have altered them while no agent ran. */
    log_warning("%s, so the inner devices are made anew", err->text);
    return devices_remove(agent->rtnl, err) ?: devices_create(agent->rtnl, datapath, err);
}

int agent_open(const struct agent_options *options, struct agent *out, struct error *err)
{
    *out = (struct agent){.options = options,
                          .lock = lock_namespace(err),
                          .stamps = ask_for_stamps(),
                          .sysfs = rps_open_sysfs()};

    int code = out->lock < 0 ? out->lock : rtnl_open(&out->rtnl, err) ?: take_over(out, err);

    if (code)
        agent_close(out);
    return code;
}

/* Before Linux 6.5 a packet often waits for ksoftirqd, while its thread goes on on another CPU. */
static bool user_hold_can_swap(const struct agent *agent)
{
    return agent->options->hold.busy_poll_cpu == NO_BUSY_POLL &&
           sysconf(_SC_NPROCESSORS_ONLN) > 1 && !kernel_is_at_least("6.5");
}

static bool has_hosts(const struct datapath *datapath)
{
    for (size_t port = 1; port <= GLBF_MAX_PORT; port++)
        if (datapath->peers[port].is_host)
            return true;
    return false;
}

int agent_keep_order(struct agent *agent, struct error *err)
{
    bool one_cpu = agent->hold.ops->kind == GLBF_HOLD_EDT || user_hold_can_swap(agent);
    int hold = rps_apply(agent->rtnl, agent->sysfs, DEVICES_HOLD_PEER, one_cpu, err);
    int queue =
        rps_apply(agent->rtnl, agent->sysfs, DEVICES_QUEUE_PEER, has_hosts(&agent->datapath), err);

    return hold < 0 || queue < 0 ? MIN(hold, queue) : hold || queue;
}

int agent_start_hold(struct agent *agent, struct error *err)
{
    int code = hold_start(agent->rtnl, &agent->datapath, &agent->options->hold, &agent->hold, err);

    if (!code && agent_keep_order(agent, err) < 0)
        log_warning("%s", err->text);
    return code;
}

void agent_close(struct agent *agent)
{
    struct error err;

    if (agent->hold.ops)
        agent->hold.ops->stop(&agent->hold);
    if (agent->datapath.object && !agent->datapath.adopted && !agent->wanted.generation &&
        remove_all(agent->rtnl, &err))
        error_report(&err);
    wanted_free(&agent->wanted);
    steering_forget(&agent->steering);
    delivery_interfaces_free(&agent->outlets);
    loader_close(&agent->datapath);
    rtnl_close(agent->rtnl);
    close_descriptor(&agent->sysfs);
    close_descriptor(&agent->stamps);
    close_descriptor(&agent->lock);
}

static int check_mtus(struct agent *agent, const struct wanted *next, struct error *err)
{
    const Glbf__Node *node = next->node->node;
    const Glbf__Port *ports[GLBF_MAX_PORT + 1] = {0};
    uint32_t mtus[GLBF_MAX_PORT + 1] = {0};

    for (size_t i = 0; i < node->n_ports; i++)
        ports[node->ports[i]->number] = node->ports[i];
    vec_each (item, &next->ingress.items) {
        const Glbf__IngressFlow *flow = (*item)->ingress;

        if (agent->wanted.node == next->node &&
            wanted_flow(&agent->wanted.ingress, flow->id) == *item)
            continue;

        AUTO_COPIES copies = copies_of(node, flow);

        vec_each (copy, &copies) {
            uint32_t port = copy->port, header = copy->header_bytes;
            struct netdev device;

            if (port && !mtus[port] &&
                netdev_get(agent->rtnl, ports[port]->interface, &device) == 0)
                mtus[port] = device.mtu;
            if (mtus[port] && flow->packet_bytes + header > mtus[port])
                return error_input(err,
                                   "flow %u needs an MTU of %u on %s (%u bytes of packet and %u of "
                                   "header), which has %u",
                                   flow->id, flow->packet_bytes + header, ports[port]->interface,
                                   flow->packet_bytes, header, mtus[port]);
        }
    }
    return 0;
}

/* Adds and changes first, and removes last. Works from any state between the two. */
static int move(struct agent *agent, const struct wanted *from, const struct wanted *to,
                bool with_ports, struct error *err)
{
    const struct datapath *datapath = &agent->datapath;
    const Glbf__Node *node = wanted_node(to);
    int code = 0;

    if (node && with_ports) {
        datapath->node->locator = encode_locator(node, node->id);
        datapath->node->no_damper = node->no_damper;
        code = ports_apply(agent->rtnl, datapath, &agent->options->ports, node, err);
    }
    code = code ?: flows_write(datapath, from, to, err)
                ?: steering_apply(&agent->steering, agent->rtnl, datapath, to, err);
    if (code)
        return code;
    code = delivery_interfaces_write(&agent->outlets, agent->rtnl, datapath, to, NULL);
    if (code)
        return error_errno(err, code, "cannot choose where to deliver a group's packets");
    host_neighbours_resolve(agent->rtnl, datapath, to, NULL);
    flows_prune(datapath, from, to);
    code = with_ports ? ports_prune(agent->rtnl, datapath, node, err) : 0;
    /* A failure shows in the statistics. */
    if (with_ports)
        agent_keep_order(agent, &(struct error){0});
    group_senders_apply(&agent->group_senders, agent->rtnl, datapath, &agent->options->ports, to,
                        NULL);
    return code;
}

void agent_follow_groups(struct agent *agent, struct problems *problems)
{
    delivery_interfaces_write(&agent->outlets, agent->rtnl, &agent->datapath, &agent->wanted,
                              problems);
    group_senders_apply(&agent->group_senders, agent->rtnl, &agent->datapath,
                        &agent->options->ports, &agent->wanted, problems);
}

int agent_follow_mtus(struct agent *agent, struct error *err)
{
    return move(agent, &(struct wanted){0}, &agent->wanted, false, err);
}

int agent_configure(struct agent *agent, const Glbf__Configure *configure, struct error *err)
{
    struct wanted next, *old = &agent->wanted;
    int code = wanted_next(old, configure, agent->datapath.max_flows, &next, err);

    if (code)
        return code;

    bool whole = !configure->base_generation, with_ports = whole || next.node != old->node;
    bool old_is_unknown = agent->datapath.adopted && !old->generation;

    if (with_ports)
        code = ports_check(agent->rtnl, &agent->options->ports, next.node->node, err);
    code = code ?: check_mtus(agent, &next, err);
    if (!code) {
        struct error undo;

        /* A whole state also mends rules that someone has removed. */
        if (whole)
            steering_forget(&agent->steering);
        host_neighbours_prepare(agent->rtnl, old, &next);
        code = move(agent, old, &next, with_ports, err);
        if (code && !old_is_unknown && move(agent, &next, old, with_ports, &undo))
            log_error("cannot go back to the last state: %s", undo.text);
    }
    if (code) {
        wanted_free(&next);
        return code;
    }
    if (old_is_unknown)
        flows_sweep(&agent->datapath, &next);
    wanted_free(old);
    *old = next;
    return 0;
}
