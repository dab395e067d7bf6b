// SPDX-License-Identifier: BSD-2-Clause
#include "proto/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/alloc.h"
#include "lib/text/names.h"

#define RECORD_BYTES 16384

struct credentials {
    SSL_CTX *context;
};

struct tls {
    SSL *ssl;
    struct byte_queue *wire, held;
    bool client, proven, ended, failed;
    enum role expected_role;
    char *expected_name, *peer_name;
    struct identity peer;
};

const char *role_name(enum role role)
{
    static const char *const names[] = {"local", "controller", "operator", "node"};

    return names[role];
}

enum role role_from_name(const char *name)
{
    enum role role = ROLE_NODE;

    while (role != ROLE_LOCAL && strcmp(name, role_name(role)) != 0)
        role--;
    return role;
}

int tls_error(struct error *err, const char *what)
{
    unsigned long code = ERR_peek_error();
    const char *reason =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);

    error_host(err, "%s: %s", what, reason ? reason : "the peer closed the connection");
    ERR_clear_error();
    return -EIO;
}

int tls_check_key_file(const char *path, struct error *err)
{
    struct stat file;

    if (stat(path, &file) == 0 && (file.st_mode & S_IROTH))
        return error_input(err, "%s can be read by every user; run chmod 600 on it", path);
    return 0;
}

static int load_files(SSL_CTX *context, const char *folder, struct error *err)
{
    AUTO_FREE char *authority = xasprintf("%s/ca.pem", folder);
    AUTO_FREE char *certificate = xasprintf("%s/cert.pem", folder);
    AUTO_FREE char *key = xasprintf("%s/key.pem", folder);

    if (!SSL_CTX_load_verify_file(context, authority))
        return tls_error(err, authority);
    if (!SSL_CTX_use_certificate_chain_file(context, certificate))
        return tls_error(err, certificate);
    if (tls_check_key_file(key, err) < 0)
        return -EINVAL;
    if (!SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM) ||
        !SSL_CTX_check_private_key(context))
        return tls_error(err, key);
    return 0;
}

int credentials_load(const char *folder, struct credentials **out, struct error *err)
{
    SSL_CTX *context = SSL_CTX_new(TLS_method());

    if (!context)
        return tls_error(err, "cannot set up TLS");
    SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    /* No resumption: every connection shows a certificate that is valid now. */
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(context, 0);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
    if (load_files(context, folder, err) < 0) {
        SSL_CTX_free(context);
        err->status = STATUS_INPUT;
        return error_wrap(err, -EINVAL, "cannot load the credentials");
    }
    *out = xmemdup(&(struct credentials){context}, sizeof(**out));
    return 0;
}

void credentials_free(struct credentials *credentials)
{
    if (credentials)
        SSL_CTX_free(credentials->context);
    free(credentials);
}

static struct tls *tls_new(struct credentials *credentials, struct byte_queue *wire)
{
    struct tls *tls = xcalloc(1, sizeof(*tls));
    BIO *in = BIO_new(BIO_s_mem()), *out = BIO_new(BIO_s_mem());

    tls->wire = wire;
    tls->ssl = SSL_new(credentials->context);
    if (!tls->ssl || !in || !out)
        out_of_memory();
    SSL_set_bio(tls->ssl, in, out);
    return tls;
}

static void collect_output(struct tls *tls)
{
    BIO *out = SSL_get_wbio(tls->ssl);
    int size = BIO_pending(out);

    if (size > 0 && BIO_read(out, byte_queue_room(tls->wire, size), size) == size)
        tls->wire->end += size;
}

struct tls *tls_client(struct credentials *credentials, struct identity expected,
                       struct byte_queue *wire)
{
    struct tls *tls = tls_new(credentials, wire);

    tls->client = true;
    tls->expected_role = expected.role;
    tls->expected_name = xstrdup(expected.name);
    SSL_connect(tls->ssl);
    collect_output(tls);
    return tls;
}

struct tls *tls_server(struct credentials *credentials, struct byte_queue *wire)
{
    struct tls *tls = tls_new(credentials, wire);

    SSL_set_accept_state(tls->ssl);
    return tls;
}

void tls_free(struct tls *tls)
{
    if (!tls)
        return;
    SSL_free(tls->ssl);
    byte_queue_free(&tls->held);
    free(tls->expected_name);
    free(tls->peer_name);
    free(tls);
}

/* NULL unless the subject has exactly one such field, with no NUL in it. */
static char *subject_field(const X509_NAME *subject, int nid)
{
    int at = X509_NAME_get_index_by_NID(subject, nid, -1);
    unsigned char *text;

    if (at < 0 || X509_NAME_get_index_by_NID(subject, nid, at) >= 0)
        return NULL;

    int size =
        ASN1_STRING_to_UTF8(&text, X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, at)));

    if (size < 0)
        return NULL;

    char *copy = memchr(text, 0, size) ? NULL : xstrndup((char *)text, size);

    OPENSSL_free(text);
    return copy;
}

static int identify(struct tls *tls, struct error *err)
{
    const X509_NAME *subject = X509_get_subject_name(SSL_get0_peer_certificate(tls->ssl));
    AUTO_FREE char *unit = subject_field(subject, NID_organizationalUnitName);
    enum role role = role_from_name(unit ?: "");

    tls->peer_name = subject_field(subject, NID_commonName);
    if (role == ROLE_LOCAL || !tls->peer_name)
        return error_host(err, "the peer's certificate names no glbf role");
    if (tls->client && role != tls->expected_role)
        return error_host(err, "the peer's certificate is that of %s '%s', not of a %s",
                          role_name(role), tls->peer_name, role_name(tls->expected_role));
    if (tls->expected_name && !names_look_alike(tls->expected_name, tls->peer_name))
        return error_host(err, "the peer's certificate is that of %s '%s', not of '%s'",
                          role_name(role), tls->peer_name, tls->expected_name);
    tls->peer = (struct identity){role, tls->peer_name};
    tls->proven = true;
    return 0;
}

/* Returns 0 if a call that gave this result only needs more input, or met the peer's orderly end.
 */
static int check_stop(struct tls *tls, int result, struct error *err)
{
    int reason = SSL_get_error(tls->ssl, result);

    tls->ended = reason == SSL_ERROR_ZERO_RETURN;
    if (reason == SSL_ERROR_WANT_READ || tls->ended)
        return 0;
    tls->failed = true;

    long verdict = SSL_get_verify_result(tls->ssl);

    if (verdict == X509_V_OK)
        return tls_error(err, "TLS failed");
    ERR_clear_error();
    return error_host(err, "the peer's certificate is not accepted: %s",
                      X509_verify_cert_error_string(verdict));
}

struct byte_queue *tls_outbox(struct tls *tls)
{
    return &tls->held;
}

int tls_send(struct tls *tls, struct error *err)
{
    while (tls->proven && byte_queue_size(&tls->held) > 0) {
        size_t size = byte_queue_size(&tls->held);
        int written = SSL_write(tls->ssl, tls->held.data + tls->held.start,
                                size < RECORD_BYTES ? size : RECORD_BYTES);

        if (written <= 0) {
            tls->failed = true;
            return tls_error(err, "TLS failed");
        }
        byte_queue_consume(&tls->held, written);
        collect_output(tls);
    }
    return 0;
}

static int decrypt(struct tls *tls, struct byte_queue *plain, struct error *err)
{
    int result;

    if (!tls->proven) {
        result = SSL_do_handshake(tls->ssl);
        if (result <= 0)
            return check_stop(tls, result, err);
        result = identify(tls, err) ?: tls_send(tls, err);
        if (result < 0)
            return result;
    }
    while ((result = SSL_read(tls->ssl, byte_queue_room(plain, RECORD_BYTES), RECORD_BYTES)) > 0)
        plain->end += result;
    return check_stop(tls, result, err);
}

int tls_receive(struct tls *tls, const void *data, size_t size, struct byte_queue *plain,
                struct error *err)
{
    ERR_clear_error();
    if (BIO_write(SSL_get_rbio(tls->ssl), data, size) < 0)
        out_of_memory();

    int result = decrypt(tls, plain, err);

    collect_output(tls);
    return result;
}

bool tls_peer_has_ended(const struct tls *tls)
{
    return tls->ended;
}

void tls_end(struct tls *tls)
{
    /* OpenSSL allows this neither during the handshake nor after a failure. */
    if (!tls->proven || tls->failed)
        return;
    SSL_shutdown(tls->ssl);
    ERR_clear_error();
    collect_output(tls);
}

const struct identity *tls_peer(const struct tls *tls)
{
    return tls->proven ? &tls->peer : NULL;
}
