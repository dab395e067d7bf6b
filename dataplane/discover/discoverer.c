// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/discover/discoverer.h"

#include <sys/param.h>

#include "dataplane/discover/attachments.h"
#include "dataplane/discover/beacons.h"
#include "lib/doctor/timer_lateness.h"
#include "proto/message.h"

/* How long it waits for the next step. A controller that has lost its power closes no channel. */
#define PATIENCE (60 * NS_PER_S)
/* These read more than the socket can hold. */
#define LAST_TURNS 64

struct discoverer {
    struct server *server;
    uint64_t peer;
    uint64_t request_id; /* to answer when the sending is over */
    bool is_sending;
    ns_t duration, due;
    struct arena memory;
    Glbf__Surroundings surroundings;
    struct beacons *beacons;
};

void discoverer_stop(struct discoverer **running)
{
    if (!*running)
        return;
    beacons_close((*running)->beacons);
    arena_free(&(*running)->memory);
    free(TAKE(*running, NULL));
}

void discoverer_forget(struct discoverer **running, uint64_t peer)
{
    if (*running && (*running)->peer == peer)
        discoverer_stop(running);
}

/* `content` may be NULL. */
static void answer(struct discoverer *discoverer, uint64_t id, Glbf__Surroundings *content)
{
    Glbf__Surroundings nothing = GLBF__SURROUNDINGS__INIT;
    Glbf__AgentReply reply = GLBF__AGENT_REPLY__INIT;

    discoverer->is_sending = false;
    discoverer->due = ns_now() + PATIENCE;
    reply.version = PROTO_VERSION;
    reply.id = id;
    reply.body_case = GLBF__AGENT_REPLY__BODY_SURROUNDINGS;
    reply.surroundings = content ?: &nothing;
    server_send(discoverer->server, discoverer->peer, &reply.base);
}

static int start(struct discoverer **running, const struct agent *agent, struct server *server,
                 uint64_t peer, const Glbf__AgentRequest *request, struct error *err)
{
    if (*running)
        return error_host(err, "another discovery is running, or two nodes name this agent");

    struct discoverer *discoverer = *running = xcalloc(1, sizeof(*discoverer));
    netdev_vec devices = {0};

    *discoverer = (struct discoverer){server, peer, .surroundings = GLBF__SURROUNDINGS__INIT,
                                      .duration = (ns_t)request->discover->duration_ns};

    int code = timer_lateness_check_duration(discoverer->duration, err)
                   ?: attachments_list(agent, server_peer_fd(server, peer), &discoverer->memory,
                                       &discoverer->surroundings, &devices, err)
                   ?: beacons_open(request->discover, &discoverer->surroundings, &devices,
                                   &discoverer->memory, &discoverer->beacons, err);

    vec_free(&devices);
    if (code)
        discoverer_stop(running);
    else
        answer(discoverer, request->id, NULL);
    return code;
}

int discoverer_serve(struct discoverer **running, const struct agent *agent, struct server *server,
                     uint64_t peer, const Glbf__AgentRequest *request, struct error *err)
{
    struct discoverer *discoverer = *running;
    Glbf__DiscoverStep step = request->discover->step;

    if (step == GLBF__DISCOVER_STEP__DISCOVER_STEP_LISTEN)
        return start(running, agent, server, peer, request, err);
    if (!discoverer || discoverer->peer != peer || discoverer->is_sending ||
        step != (discoverer->surroundings.rounds ? GLBF__DISCOVER_STEP__DISCOVER_STEP_REPORT
                                                 : GLBF__DISCOVER_STEP__DISCOVER_STEP_SEND))
        return error_input(err, "step %d of a discovery came out of its turn", (int)step);
    if (step == GLBF__DISCOVER_STEP__DISCOVER_STEP_SEND) {
        discoverer->is_sending = true;
        discoverer->request_id = request->id;
        discoverer->due = ns_now();
        return 0;
    }
    for (int turn = 0; turn < LAST_TURNS && beacons_receive(discoverer->beacons); turn++)
        continue;
    /* Detached first, because a reply can end its peer, and so call discoverer_forget(). */
    *running = NULL;
    answer(discoverer, request->id, &discoverer->surroundings);
    discoverer_stop(&discoverer);
    return 0;
}

int discoverer_watch(const struct discoverer *discoverer, ns_t *deadline)
{
    if (!discoverer)
        return -1;
    *deadline = MIN(*deadline, discoverer->due);
    return beacons_fd(discoverer->beacons);
}

/* The rounds take the first half of the duration, which leaves the second for the last to arrive.
 */
void discoverer_run(struct discoverer **running)
{
    struct discoverer *discoverer = *running;

    if (!discoverer)
        return;
    beacons_receive(discoverer->beacons);
    if (ns_now() < discoverer->due)
        return;
    if (!discoverer->is_sending) {
        discoverer_stop(running);
    } else if (discoverer->surroundings.rounds == BEACON_ROUNDS) {
        answer(discoverer, discoverer->request_id, NULL);
    } else {
        beacons_send(discoverer->beacons);

        bool last = discoverer->surroundings.rounds == BEACON_ROUNDS;

        discoverer->due = ns_now() + discoverer->duration / 2 / (last ? 1 : BEACON_ROUNDS);
    }
}
