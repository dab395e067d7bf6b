// SPDX-License-Identifier: BSD-2-Clause
/* A certificate authority in a folder, which issues what credentials_load() reads. */
#pragma once

#include "proto/channel.h"

/* The host name in a controller's certificate, for clients that insist on one. */
#define PKI_CONTROLLER_HOST "glbf-controller"

/* Never replaces an authority. */
int pki_create(const char *folder, unsigned days, struct error *err);

struct pki_request {
    const char *authority; /* its folder */
    uint64_t days;
    bool renew; /* or else a certificate that exists is kept, with a note */
};

/* Writes AUTHORITY/ROLE/NAME, and gives that path for the caller to free. */
int pki_issue(const struct pki_request *request, struct identity who, char **out,
              struct error *err);
