// SPDX-License-Identifier: BSD-2-Clause
/* MAC addresses as text. */
#pragma once

#include "control/model/match.h"

struct mac_text {
    char text[18];
};

/* Reads 01:0c:cd:01:00:01, 01-0C-CD-01-00-01 or 010c.cd01.0001. */
bool mac_parse(const char *text, struct mac *out);
struct mac_text mac_format(const struct mac *mac);

/* Whether it is a multicast or the broadcast address. */
static inline bool mac_is_group(const struct mac *mac)
{
    return mac->given && mac->bytes[0] & 1;
}
