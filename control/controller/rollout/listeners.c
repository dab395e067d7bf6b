// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/listeners.h"

Glbf__HostDelivery *listeners_find_host(const Glbf__EgressFlow *egress, uint32_t port)
{
    for (size_t i = 0; egress && i < egress->n_hosts; i++)
        if (egress->hosts[i]->port == port)
            return egress->hosts[i];
    return NULL;
}

Glbf__HostDelivery *listeners_find_alike(const Glbf__EgressFlow *egress,
                                         const Glbf__HostDelivery *host)
{
    Glbf__HostDelivery *found = listeners_find_host(egress, host->port);

    return found && found->priority == host->priority ? found : NULL;
}

bool listeners_have_node(const Glbf__EgressFlow *egress)
{
    return egress && (egress->n_hosts == 0 || egress->also_to_node);
}

static size_t count_shared(const Glbf__EgressFlow *a, const Glbf__EgressFlow *b)
{
    size_t count = listeners_have_node(a) && listeners_have_node(b);

    for (size_t i = 0; a && i < a->n_hosts; i++)
        count += listeners_find_host(b, a->hosts[i]->port) != NULL;
    return count;
}

bool listeners_within(const Glbf__EgressFlow *some, const Glbf__EgressFlow *all)
{
    return !some || count_shared(some, all) == some->n_hosts + listeners_have_node(some);
}

bool listeners_overlap(const Glbf__EgressFlow *a, const Glbf__EgressFlow *b)
{
    return count_shared(a, b) > 0;
}

Glbf__EgressFlow *listeners_start(const Glbf__EgressFlow *egress, struct arena *arena)
{
    Glbf__EgressFlow *copy = arena_copy(arena, egress, sizeof(*egress));

    copy->hosts = arena_array(arena, TAKE(copy->n_hosts, 0), sizeof(*copy->hosts));
    return copy;
}

Glbf__EgressFlow *listeners_finish(Glbf__EgressFlow *egress, bool to_node)
{
    egress->also_to_node = to_node && egress->n_hosts > 0;
    return to_node || egress->n_hosts > 0 ? egress : NULL;
}
