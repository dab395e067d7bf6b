// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/memberships.h"

#include <netinet/in.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>

#define LINE_BYTES 256

/* An interface's line is followed by one for each of its groups, which starts with tabs. */
static bool parse_igmp(const char *line, struct membership *found)
{
    if (*line != '\t') {
        found->ifindex = (int)strtol(line, NULL, 10);
        return false;
    }
    found->group = prefix_from_bytes(AF_INET, &(uint32_t){strtoul(line, NULL, 16)});
    return true;
}

static bool parse_igmp6(const char *line, struct membership *found)
{
    char *rest, digits[33];
    uint8_t bytes[16];

    found->ifindex = (int)strtol(line, &rest, 10);
    if (sscanf(rest, "%*s %32s", digits) != 1 || strlen(digits) != 32)
        return false;
    for (size_t i = 0; i < sizeof(bytes); i++)
        bytes[i] = strtoul((char[]){digits[2 * i], digits[2 * i + 1], 0}, NULL, 16);
    found->group = prefix_from_bytes(AF_INET6, bytes);
    return true;
}

static void read_table(const char *path, bool (*parse)(const char *, struct membership *),
                       membership_list *out)
{
    FILE *table = fopen(path, "re");
    struct membership found = {0};
    char line[LINE_BYTES];

    while (table && fgets(line, sizeof(line), table))
        if (parse(line, &found))
            vec_push(out, found);
    if (table)
        fclose(table);
}

static bool is_same(const struct membership *a, const struct membership *b)
{
    return a->ifindex == b->ifindex && memcmp(&a->group, &b->group, sizeof(a->group)) == 0;
}

bool memberships_read(struct memberships *memberships)
{
    membership_list before = memberships->joined, now = {0};

    read_table("/proc/net/igmp", parse_igmp, &now);
    read_table("/proc/net/igmp6", parse_igmp6, &now);

    bool changed = now.count != before.count;

    for (size_t i = 0; !changed && i < now.count; i++)
        changed = !is_same(&now.at[i], &before.at[i]);
    vec_free(&before);
    memberships->joined = now;
    return changed;
}

bool memberships_has(const struct memberships *memberships, int ifindex,
                     const struct prefix *groups)
{
    vec_each (membership, &memberships->joined)
        if (membership->ifindex == ifindex && prefix_contains(groups, &membership->group))
            return true;
    return false;
}

/* A socket for each, as the kernel limits how many groups one may join. */
static int open_member(const struct membership *what)
{
    AUTO_CLOSE int fd = socket(what->group.family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    struct group_req request = {what->ifindex, {.ss_family = what->group.family}};
    bool ipv4 = what->group.family == AF_INET;
    size_t address =
        ipv4 ? offsetof(struct sockaddr_in, sin_addr) : offsetof(struct sockaddr_in6, sin6_addr);

    memcpy((char *)&request.gr_group + address, what->group.bytes, prefix_size(&what->group));
    if (fd < 0 || setsockopt(fd, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, MCAST_JOIN_GROUP, &request,
                             sizeof(request)) < 0)
        return -1;
    return TAKE(fd, -1);
}

bool memberships_join(struct memberships *memberships, int ifindex, const struct prefix *group)
{
    struct own_membership new = {{ifindex, *group}, .wanted = true};

    vec_each (own, &memberships->own)
        if (is_same(&own->what, &new.what))
            return own->wanted = true;
    new.socket = open_member(&new.what);
    if (new.socket >= 0)
        vec_push(&memberships->own, new);
    return new.socket >= 0;
}

void memberships_leave_unwanted(struct memberships *memberships)
{
    size_t kept = 0;

    vec_each (own, &memberships->own)
        if (TAKE(own->wanted, false))
            memberships->own.at[kept++] = *own;
        else
            close(own->socket);
    memberships->own.count = kept;
}

void memberships_free(struct memberships *memberships)
{
    vec_each (own, &memberships->own)
        close(own->socket);
    vec_free(&memberships->own);
    vec_free(&memberships->joined);
}
