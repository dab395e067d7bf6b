// SPDX-License-Identifier: BSD-2-Clause
/* The network card of a port: its receive timestamps, and the frames that it loses. */
#pragma once

#include "glbf/node_maps.h"
#include "lib/net/netdev.h"
#include "lib/net/qdiscs.h"

/* Has the card stamp every frame if it can, and starts to count from now if the card is new. */
void card_open(struct rtnl *rtnl, const struct netdev *device, struct glbf_card *card);

/* Brings card->drops up to date. They are of flows and of best effort alike. */
void card_count_drops(const struct netdev *device, const struct qdiscs *qdiscs,
                      struct glbf_card *card);
