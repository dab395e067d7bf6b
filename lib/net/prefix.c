// SPDX-License-Identifier: BSD-2-Clause
#include "lib/net/prefix.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

unsigned prefix_size(const struct prefix *prefix)
{
    return prefix->family == AF_INET ? 4 : 16;
}

bool prefix_is_host(const struct prefix *prefix)
{
    return prefix->family && prefix->length == 8 * prefix_size(prefix);
}

struct prefix prefix_from_bytes(int family, const void *bytes)
{
    struct prefix prefix = {.family = family};

    prefix.length = 8 * prefix_size(&prefix);
    memcpy(prefix.bytes, bytes, prefix_size(&prefix));
    return prefix;
}

bool prefix_parse(const char *text, struct prefix *out)
{
    char address[INET6_ADDRSTRLEN] = "";
    size_t span = strcspn(text, "/");
    int family = strchr(text, ':') ? AF_INET6 : AF_INET;
    uint8_t bytes[16];

    if (span >= sizeof(address))
        return false;
    memcpy(address, text, span);
    if (inet_pton(family, address, bytes) != 1)
        return false;

    struct prefix prefix = prefix_from_bytes(family, bytes);

    if (text[span]) {
        char *end;
        unsigned long length = strtoul(text + span + 1, &end, 10);

        if (!isdigit((unsigned char)text[span + 1]) || *end || length > prefix.length)
            return false;
        prefix.length = length;
    }
    *out = prefix;
    return true;
}

struct prefix_text prefix_format(const struct prefix *prefix)
{
    struct prefix_text out = {""};

    if (inet_ntop(prefix->family, prefix->bytes, out.text, sizeof(out.text)) &&
        !prefix_is_host(prefix))
        snprintf(strchr(out.text, '\0'), sizeof("/128"), "/%u", prefix->length);
    return out;
}

struct prefix prefix_network(const struct prefix *prefix)
{
    struct prefix network = *prefix;

    for (unsigned bit = prefix->length; bit < 128; bit++)
        network.bytes[bit / 8] &= ~(0x80 >> bit % 8);
    return network;
}

bool prefix_contains(const struct prefix *outer, const struct prefix *inner)
{
    struct prefix a = prefix_network(outer), b = *inner;

    if (inner->length < outer->length)
        return false;
    b.length = outer->length;
    b = prefix_network(&b);
    return memcmp(&a, &b, sizeof(a)) == 0;
}

bool prefix_is_multicast(const struct prefix *prefix)
{
    if (prefix->family == AF_INET)
        return prefix->length >= 4 && prefix->bytes[0] >> 4 == 0xe;
    return prefix->length >= 8 && prefix->bytes[0] == 0xff;
}
