// SPDX-License-Identifier: BSD-2-Clause
/* A listening socket, Unix or TCP. */
#pragma once

#include <sys/types.h>

#include "proto/channel.h"

struct listener {
    int fd;                          /* non-blocking */
    struct credentials *credentials; /* borrowed; NULL unless it speaks TLS */
    char *path;                      /* NULL for TCP */
    ino_t inode;                     /* of the path, so that a successor's socket is left alone */
    struct awaited_address *awaited; /* NULL once it listens; until then `fd` is a timer */
};

/*
 * A Unix socket gets mode 0660 and any missing folders, and replaces a dead one. A TCP address that
 * this host does not have yet, or a name that does not resolve yet, is awaited with a warning.
 */
int listener_open(const char *address_text, struct credentials *credentials, bool plain_loopback,
                  struct listener *out, struct error *err);
/* Call this when `fd` is readable and the address is awaited. It may replace `fd`. */
void listener_retry(struct listener *listener);
void listener_close(struct listener *listener);
