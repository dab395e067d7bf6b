// SPDX-License-Identifier: BSD-2-Clause
/*
 * A list of what the kernel has on the agent's interfaces and in its routing tables. It knows
 * nothing of what should be there: two lists, taken at different times, show what has changed.
 */
#pragma once

#include "lib/arena.h"
#include "lib/index.h"
#include "lib/net/netdev.h"
#include "lib/vec.h"

/* An inner device, a port or an edge. */
struct watched {
    char name[NETDEV_NAME_SIZE];
    int ifindex;    /* 0 while there is none. It follows an inner device that is renamed. */
    uint32_t port;  /* its number, if it is one */
    bool sends;     /* a link leaves by it */
    bool inner;     /* all on it is the agent's */
    bool own_queue; /* so are its qdiscs besides clsact */
};

typedef VEC(struct watched) watched_list;

/* NULL if there is none. */
struct watched *watched_find(const watched_list *interfaces, int ifindex);
struct watched *watched_find_name(const watched_list *interfaces, const char *name);

/* Each kind can take later ones with it when it goes. */
#define ITEM_KINDS "device|setting|address|qdisc|class|filter|rule|route|map"
enum item_kind {
    ITEM_DEVICE,
    ITEM_SETTING,
    ITEM_ADDRESS,
    ITEM_QDISC,
    ITEM_CLASS,
    ITEM_FILTER,
    ITEM_RULE,
    ITEM_ROUTE,
    ITEM_MAP, /* is never listed, as the wanted state says what the maps should hold */
    ITEM_KIND_COUNT
};

struct item {
    enum item_kind kind;
    uint64_t key, content; /* hashes of which thing it is, and of how it is set */
    const char *name;      /* as in "the qdisc fq 1: of glbf-hold" */
    struct watched where;  /* zeroed for a rule or a route */
    bool foreign;          /* another tool's filter, which runs before ours on a port or edge */
    struct nlmsghdr *message;
    struct netdev_features *features; /* of a device */
};

/* What is read in one go. */
enum part {
    PART_DEVICES, /* and their addresses */
    PART_SETTINGS,
    PART_TRAFFIC_CONTROL,
    PART_ROUTING,
    PART_COUNT
};

#define ALL_PARTS ((1U << PART_COUNT) - 1)

/* A zeroed one is empty. */
struct inventory {
    struct arena memory;
    VEC(struct item) items;
    struct index by_key;
};

/* A socket on which the kernel filters dumps, as inventory_read() needs. */
int inventory_open_socket(struct rtnl **out, struct error *err);

/* Returns 0 or a negative errno, and replaces what `out` had either way. */
int inventory_read(struct rtnl *rtnl, enum part part, const watched_list *interfaces,
                   struct inventory *out);
void inventory_free(struct inventory *inventory);

/* NULL if there is none. */
const struct item *inventory_find(const struct inventory *inventory, uint64_t key);
void inventory_forget(struct inventory *inventory, uint64_t key);

/* The table that a message about a rule or a route names, or 0 if that is not one of ours. */
uint32_t inventory_table_of(struct nlmsghdr *message);
