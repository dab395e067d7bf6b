// SPDX-License-Identifier: BSD-2-Clause
#include "proto/address.h"

#include <errno.h>
#include <netdb.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/un.h>

#include "lib/alloc.h"

static int parse_path(const char *path, struct address *out, struct error *err)
{
    size_t limit = sizeof(((struct sockaddr_un *)NULL)->sun_path) - 1;

    if (!*path || strlen(path) > limit)
        return error_input(err, "the socket path '%s' must be 1 to %zu bytes long", path, limit);
    *out = (struct address){0};
    snprintf(out->name, sizeof(out->name), "%s", path);
    return 0;
}

static bool is_port(const char *text)
{
    size_t digits = strspn(text, "0123456789");
    unsigned long port = strtoul(text, NULL, 10);

    return !text[digits] && digits <= 5 && port >= 1 && port <= 65535;
}

int address_parse(const char *text, struct address *out, struct error *err)
{
    if (strncmp(text, "unix:", 5) == 0)
        return parse_path(text + 5, out, err);
    if (strchr(text, '/') && !strstr(text, "://"))
        return parse_path(text, out, err);

    const char *colon = strrchr(text, ':');
    size_t length = colon ? (size_t)(colon - text) : 0;
    bool bracketed = length >= 2 && text[0] == '[' && text[length - 1] == ']';

    if (!colon || !is_port(colon + 1) || length >= sizeof(out->name) ||
        (!bracketed && memchr(text, ':', length)))
        return error_input(err, "'%s' is not an address; write unix:PATH, HOST:PORT or [IPV6]:PORT",
                           text);
    *out = (struct address){.tcp = true, .name = "127.0.0.1"};
    if (length > 0)
        snprintf(out->name, sizeof(out->name), "%.*s", (int)length - 2 * bracketed,
                 text + bracketed);
    snprintf(out->port, sizeof(out->port), "%s", colon + 1);
    return 0;
}

static void add_endpoint(struct endpoints *out, const void *socket, socklen_t size)
{
    memcpy(&out->at[out->count].socket, socket, size);
    out->at[out->count++].size = size;
}

void address_resolve(const struct address *address, bool use_dns, struct endpoints *out)
{
    *out = (struct endpoints){0};
    if (!address->tcp) {
        struct sockaddr_un local = {.sun_family = AF_UNIX};

        snprintf(local.sun_path, sizeof(local.sun_path), "%s", address->name);
        add_endpoint(out, &local, sizeof(local));
        return;
    }

    struct addrinfo *found;
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM,
                             .ai_flags = AI_NUMERICSERV | (use_dns ? 0 : AI_NUMERICHOST)};

    out->failure = getaddrinfo(address->name, address->port, &hints, &found);
    if (out->failure)
        return;
    for (struct addrinfo *at = found; at && out->count < ADDRESS_MAX_ENDPOINTS; at = at->ai_next)
        add_endpoint(out, at->ai_addr, at->ai_addrlen);
    freeaddrinfo(found);
}

bool endpoint_is_loopback(const struct endpoint *endpoint)
{
    const struct sockaddr_in *v4 = (const struct sockaddr_in *)&endpoint->socket;
    const struct sockaddr_in6 *v6 = (const struct sockaddr_in6 *)&endpoint->socket;

    if (endpoint->socket.ss_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&v6->sin6_addr);
    return endpoint->socket.ss_family == AF_INET &&
           ntohl(v4->sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

struct lookup {
    struct address address;
    int answer_fd;
};

static void *look_up(void *argument)
{
    AUTO_FREE struct lookup *lookup = argument;
    struct endpoints endpoints;

    address_resolve(&lookup->address, true, &endpoints);
    /* Whoever asked may have given up, and then there is nobody to tell. */
    send(lookup->answer_fd, &endpoints, sizeof(endpoints), MSG_NOSIGNAL);
    close(lookup->answer_fd);
    return NULL;
}

int address_resolve_later(const struct address *address)
{
    int ends[2];
    pthread_t thread;

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) < 0)
        return -errno;

    struct lookup *lookup = xmemdup(&(struct lookup){*address, ends[1]}, sizeof(*lookup));
    int failure = pthread_create(&thread, NULL, look_up, lookup);

    if (failure) {
        close(ends[0]);
        close(ends[1]);
        free(lookup);
        return -failure;
    }
    pthread_detach(thread);
    return ends[0];
}
