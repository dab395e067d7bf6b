// SPDX-License-Identifier: BSD-2-Clause
/* Where a channel goes: "unix:PATH", a path with a slash, "HOST:PORT" or "[IPV6]:PORT". */
#pragma once

#include <stdbool.h>
#include <sys/socket.h>

#include "lib/error.h"

#define ADDRESS_MAX_ENDPOINTS 8

struct address {
    bool tcp;
    char name[256]; /* the path or the host; ":PORT" alone means loopback */
    char port[6];
};

/* What an address resolves to. */
struct endpoints {
    int failure; /* from getaddrinfo(), or 0 */
    unsigned count;
    struct endpoint {
        struct sockaddr_storage socket;
        socklen_t size;
    } at[ADDRESS_MAX_ENDPOINTS];
};

int address_parse(const char *text, struct address *out, struct error *err);

/* Blocks only with `use_dns`. Without, a host name gives no endpoint. */
void address_resolve(const struct address *address, bool use_dns, struct endpoints *out);

bool endpoint_is_loopback(const struct endpoint *endpoint);

/* Resolves in the background. Returns a socket that will yield a struct endpoints, or -errno. */
int address_resolve_later(const struct address *address);
