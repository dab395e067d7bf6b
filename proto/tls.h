// SPDX-License-Identifier: BSD-2-Clause
/*
 * Mutual TLS 1.3 as a filter between byte queues. No I/O. A certificate's subject holds its role
 * in OU and its name in CN.
 */
#pragma once

#include "proto/frame.h"

enum role {
    ROLE_LOCAL, /* let in by a Unix socket's file permissions */
    ROLE_CONTROLLER,
    ROLE_OPERATOR,
    ROLE_NODE,
};

/* The word for a role, in certificates and messages. */
const char *role_name(enum role role);
/* ROLE_LOCAL unless a certificate can have a role of that name. */
enum role role_from_name(const char *name);

struct identity {
    enum role role;
    const char *name; /* where one is expected, NULL accepts any */
};

struct credentials;

/* Loads ca.pem, cert.pem and key.pem from a folder that `glbf pki` wrote. */
int credentials_load(const char *folder, struct credentials **out, struct error *err);
void credentials_free(struct credentials *credentials);

struct tls;

/* Both append all that must be sent to `wire`, which has to outlive them. */
struct tls *tls_client(struct credentials *credentials, struct identity expected,
                       struct byte_queue *wire);
struct tls *tls_server(struct credentials *credentials, struct byte_queue *wire);
void tls_free(struct tls *tls);

/* Append to this, then call tls_send(). It is held back until the peer has proved who it is. */
struct byte_queue *tls_outbox(struct tls *tls);
int tls_send(struct tls *tls, struct error *err);
/* Takes bytes from the peer, and appends what they decrypt to. */
int tls_receive(struct tls *tls, const void *data, size_t size, struct byte_queue *plain,
                struct error *err);

/* Whether the peer has said that it will send no more. Its socket may still be open. */
bool tls_peer_has_ended(const struct tls *tls);
/* Says the same to the peer, which would otherwise take the socket's end for a failure. */
void tls_end(struct tls *tls);

/* The peer's identity, or NULL during the handshake. */
const struct identity *tls_peer(const struct tls *tls);

/* Refuses a private key that every user can read. */
int tls_check_key_file(const char *path, struct error *err);

/* A failure of the host or a peer, with the reason that OpenSSL has queued. Returns -EIO. */
int tls_error(struct error *err, const char *what);
