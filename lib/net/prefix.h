// SPDX-License-Identifier: BSD-2-Clause
/* An IPv4 or IPv6 address with a prefix length. A zeroed one is "none". */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>

struct prefix {
    uint8_t family; /* AF_INET, AF_INET6 or AF_UNSPEC */
    uint8_t length; /* in bits */
    uint8_t bytes[16];
};

struct prefix_text {
    char text[52];
};

/* Reads "address" or "address/length". Bits past the length are kept. */
bool prefix_parse(const char *text, struct prefix *out);
/* A whole address prints without its length. */
struct prefix_text prefix_format(const struct prefix *prefix);
/* A whole address from its 4 or 16 bytes. */
struct prefix prefix_from_bytes(int family, const void *bytes);

/* 4 or 16. */
unsigned prefix_size(const struct prefix *prefix);
bool prefix_is_host(const struct prefix *prefix);
/* Whether it holds only multicast addresses. */
bool prefix_is_multicast(const struct prefix *prefix);
/* The same prefix with the bits past its length cleared. */
struct prefix prefix_network(const struct prefix *prefix);
bool prefix_contains(const struct prefix *outer, const struct prefix *inner);
