// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/mac.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define HEX_DIGITS "0123456789abcdefABCDEF"

bool mac_parse(const char *text, struct mac *out)
{
    char separator = text[strspn(text, HEX_DIGITS)];
    size_t group_bytes = separator == '.' ? 2 : 1;
    struct mac mac = {.given = true};

    if (separator != ':' && separator != '-' && separator != '.')
        return false;
    for (size_t end = group_bytes; end <= sizeof(mac.bytes); end += group_bytes) {
        size_t digits = strspn(text, HEX_DIGITS);
        unsigned long group = strtoul(text, NULL, 16);

        if (!digits || digits > 2 * group_bytes ||
            text[digits] != (end < sizeof(mac.bytes) ? separator : '\0'))
            return false;
        mac.bytes[end - group_bytes] = group >> 8;
        mac.bytes[end - 1] = group & UINT8_MAX;
        text += digits + 1;
    }
    *out = mac;
    return true;
}

struct mac_text mac_format(const struct mac *mac)
{
    const uint8_t *bytes = mac->bytes;
    struct mac_text out;

    snprintf(out.text, sizeof(out.text), "%02x:%02x:%02x:%02x:%02x:%02x", bytes[0], bytes[1],
             bytes[2], bytes[3], bytes[4], bytes[5]);
    return out;
}
