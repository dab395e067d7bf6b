// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/service.h"

#include <malloc.h>
#include <poll.h>
#include <string.h>
#include <sys/param.h>
#include <sys/utsname.h>

#include "dataplane/calibrate/calibrator.h"
#include "dataplane/discover/discoverer.h"
#include "dataplane/health/interfaces.h"
#include "dataplane/messages/validate.h"
#include "dataplane/repair/watch.h"
#include "dataplane/stats.h"
#include "lib/log.h"
#include "lib/net/netdev.h"
#include "proto/server.h"

struct service {
    struct agent *agent;
    struct server *server;
    struct calibrator *calibrator;
    struct discoverer *discoverer; /* NULL unless a discovery is running */
    struct watch watch;
    VEC(uint64_t) subscribers;
};

static void describe_interface(struct rtnl *rtnl, char *name, struct arena *memory,
                               Glbf__NodeInfo *info)
{
    struct netdev device;

    for (size_t i = 0; i < info->n_interfaces; i++)
        if (strcmp(info->interfaces[i]->name, name) == 0)
            return;
    if (netdev_get(rtnl, name, &device))
        return;

    Glbf__Interface *interface = MESSAGE_NEW(memory, glbf__interface);

    interface->name = name;
    interface->mac = (ProtobufCBinaryData){ETH_ALEN, arena_copy(memory, device.mac, ETH_ALEN)};
    interface->mtu = device.mtu;
    interface->up = device.up;
    info->interfaces[info->n_interfaces++] = interface;
}

static Glbf__NodeInfo *describe_node(const struct service *service, char **asked, size_t count,
                                     struct arena *memory)
{
    static const Glbf__Node no_node = GLBF__NODE__INIT;
    const struct agent *agent = service->agent;
    const Glbf__Node *node = agent->wanted.node ? agent->wanted.node->node : &no_node;
    Glbf__NodeInfo *info = MESSAGE_NEW(memory, glbf__node_info);
    struct utsname host;

    uname(&host);
    info->software = GLBF_VERSION;
    info->kernel = arena_copy(memory, host.release, sizeof(host.release));
    info->hold = (char *)agent->hold.ops->name;
    info->generation = agent->wanted.generation;
    info->adopted = agent->datapath.adopted;
    info->limits = MESSAGE_NEW(memory, glbf__limits);
    info->limits->hold_memory_bytes = (uint64_t)agent->options->hold.memory;
    info->limits->max_flows = agent->datapath.max_flows;
    info->interfaces = arena_array(memory, count + node->n_ports + node->n_edges, sizeof(void *));
    for (size_t i = 0; i < count; i++)
        describe_interface(agent->rtnl, asked[i], memory, info);
    for (size_t i = 0; i < node->n_ports; i++)
        describe_interface(agent->rtnl, node->ports[i]->interface, memory, info);
    for (size_t i = 0; i < node->n_edges; i++)
        describe_interface(agent->rtnl, node->edges[i], memory, info);
    info->checks_links = info->carries_trees = true;
    for (size_t i = 0; i < info->n_interfaces; i++)
        info->interfaces[i]->check =
            link_checks_of_interface(service->watch.checks, info->interfaces[i]->name);
    return info;
}

static void unsubscribe(struct service *service, uint64_t peer)
{
    vec_each (subscriber, &service->subscribers)
        if (*subscriber == peer)
            *subscriber = service->subscribers.at[--service->subscribers.count];
}

/* Leaves the reply without a body if it is sent later. */
static int answer(struct service *service, uint64_t peer, const Glbf__AgentRequest *request,
                  struct arena *memory, Glbf__AgentReply *reply, struct error *err)
{
    struct agent *agent = service->agent;
    int code;

    switch (request->body_case) {
    case GLBF__AGENT_REQUEST__BODY_HELLO:
        unsubscribe(service, peer);
        vec_push(&service->subscribers, peer);
        reply->body_case = GLBF__AGENT_REPLY__BODY_INFO;
        reply->info = describe_node(service, request->hello->interfaces,
                                    request->hello->n_interfaces, memory);
        if (request->hello->examine) {
            interfaces_examine(agent, memory, reply->info);
            restorer_examine(service->watch.restorer, memory, reply->info);
        }
        return 0;
    case GLBF__AGENT_REQUEST__BODY_CONFIGURE:
        code = watch_configure(&service->watch, agent, request->configure, err);
        if (code)
            return code;
        reply->body_case = GLBF__AGENT_REPLY__BODY_INFO;
        reply->info = describe_node(service, NULL, 0, memory);
        return 0;
    case GLBF__AGENT_REQUEST__BODY_SET_CHECKS:
        link_checks_set(service->watch.checks, request->set_checks);
        reply->body_case = GLBF__AGENT_REPLY__BODY_INFO;
        reply->info = MESSAGE_NEW(memory, glbf__node_info);
        return 0;
    case GLBF__AGENT_REQUEST__BODY_GET_STATS:
        reply->body_case = GLBF__AGENT_REPLY__BODY_STATS;
        watch_read(&service->watch, agent);
        return stats_collect(agent, &service->watch, request->get_stats, memory, &reply->stats,
                             err);
    case GLBF__AGENT_REQUEST__BODY_DISCOVER:
        return discoverer_serve(&service->discoverer, agent, service->server, peer, request, err);
    default:
        return calibrator_start(service->calibrator, agent, peer, request, err);
    }
}

static void on_request(void *context, uint64_t peer, struct identity who,
                       const ProtobufCMessage *message)
{
    struct service *service = context;
    const Glbf__AgentRequest *request = (const Glbf__AgentRequest *)message;
    Glbf__AgentReply reply = GLBF__AGENT_REPLY__INIT;
    Glbf__Failure failure = GLBF__FAILURE__INIT;
    AUTO_ARENA memory = {0};
    struct error err;
    int code = who.role == ROLE_LOCAL || who.role == ROLE_CONTROLLER
                   ? validate_request(request, &err)
                   : error_host(&err, "only a controller may talk to an agent");

    reply.version = PROTO_VERSION;
    reply.id = request->id;
    if (code || answer(service, peer, request, &memory, &reply, &err)) {
        log_warning("refused a request: %s", err.text);
        failure.status = err.status;
        failure.text = err.text;
        reply.body_case = GLBF__AGENT_REPLY__BODY_FAILURE;
        reply.failure = &failure;
    }
    if (reply.body_case != GLBF__AGENT_REPLY__BODY__NOT_SET)
        server_send(service->server, peer, &reply.base);
}

static void on_closed(void *context, uint64_t peer)
{
    struct service *service = context;

    unsubscribe(service, peer);
    calibrator_forget(service->calibrator, peer);
    discoverer_forget(&service->discoverer, peer);
}

static void on_port_change(void *context, uint32_t port)
{
    struct service *service = context;
    Glbf__AgentReply reply = GLBF__AGENT_REPLY__INIT;
    Glbf__PortEvent event = GLBF__PORT_EVENT__INIT;

    event.number = port;
    event.up = !service->watch.down[port];
    event.check = link_checks_of_port(service->watch.checks, port);
    reply.version = PROTO_VERSION;
    reply.body_case = GLBF__AGENT_REPLY__BODY_PORT_EVENT;
    reply.port_event = &event;
    /* Backwards, because a send can end its peer and so shorten the list. */
    for (size_t i = service->subscribers.count; i-- > 0;)
        server_send(service->server, service->subscribers.at[i], &reply.base);
}

int service_open(struct agent *agent, const option_list *addresses, struct credentials *credentials,
                 struct service **out, struct error *err)
{
    struct service *service = xcalloc(1, sizeof(*service));
    struct server_handlers handlers = {&glbf__agent_request__descriptor, on_request, on_closed,
                                       service};

    service->agent = agent;
    service->server = server_new(&handlers);
    service->watch.changed = on_port_change;
    service->watch.context = service;

    int code = calibrator_new(&service->calibrator, err);

    vec_each (address, addresses)
        code = code ?: server_listen(service->server, *address, credentials, err);
    if (code)
        service_close(service);
    else
        *out = service;
    return code;
}

int service_start(struct service *service, struct error *err)
{
    return watch_open(&service->watch, service->agent, err);
}

void service_close(struct service *service)
{
    if (!service)
        return;
    server_free(service->server);
    if (service->calibrator)
        calibrator_free(service->calibrator);
    discoverer_stop(&service->discoverer);
    watch_close(&service->watch);
    vec_free(&service->subscribers);
    free(service);
}

void service_run(struct service *service, int stop_fd)
{
    enum {
        STOP,
        NOTICES,
        SERVER,
        CALIBRATOR,
        DISCOVERER,
        COUNT
    };
    struct pollfd fds[COUNT] = {
        [STOP] = {stop_fd, POLLIN},
        [NOTICES] = {rtnl_fd(service->watch.notices), POLLIN},
        [SERVER] = {server_fd(service->server), POLLIN},
        [CALIBRATOR] = {calibrator_fd(service->calibrator), POLLIN},
    };

    /* Loading the programs left megabytes of freed memory behind. */
    malloc_trim(0);
    while (!fds[STOP].revents) {
        ns_t due = watch_due(&service->watch, service->agent);

        fds[DISCOVERER] = (struct pollfd){discoverer_watch(service->discoverer, &due), POLLIN};

        ns_t left = due - ns_now();
        struct timespec pause = ns_to_timespec(MAX(left, 0));

        if (ppoll(fds, COUNT, due == NS_NEVER ? NULL : &pause, NULL) < 0)
            continue;
        if (fds[NOTICES].revents)
            watch_read(&service->watch, service->agent);
        watch_run(&service->watch, service->agent);
        if (fds[SERVER].revents)
            server_run(service->server);
        if (fds[CALIBRATOR].revents)
            calibrator_finish(service->calibrator, service->server);
        discoverer_run(&service->discoverer);
    }
}
