// SPDX-License-Identifier: BSD-2-Clause
#include "control/client/pki.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/pem.h>
#include <openssl/rand.h>
#include <openssl/x509v3.h>
#include <string.h>

#include "lib/alloc.h"
#include "lib/log.h"
#include "lib/os/folder.h"
#include "proto/tls.h"

/* Nodes need no synchronised clocks, so a certificate is valid from well before it is made. */
#define BACKDATED_DAYS 7

struct key_pair {
    X509 *certificate;
    EVP_PKEY *key;
};

struct extension {
    int nid;
    const char *value;
};

static const struct extension authority_extensions[] = {
    {NID_basic_constraints, "critical,CA:TRUE,pathlen:0"},
    {NID_key_usage, "critical,keyCertSign"},
    {NID_subject_key_identifier, "hash"},
    {0},
};

static const struct extension member_extensions[] = {
    {NID_basic_constraints, "critical,CA:FALSE"},
    {NID_key_usage, "critical,digitalSignature"},
    {NID_subject_key_identifier, "hash"},
    {NID_authority_key_identifier, "keyid"},
    {0},
};

/* A node only ever accepts connections, so its key is of no use for opening one. */
static const struct extension role_extensions[][3] = {
    [ROLE_CONTROLLER] = {{NID_ext_key_usage, "serverAuth,clientAuth"},
                         {NID_subject_alt_name, "DNS:" PKI_CONTROLLER_HOST}},
    [ROLE_OPERATOR] = {{NID_ext_key_usage, "clientAuth"}},
    [ROLE_NODE] = {{NID_ext_key_usage, "serverAuth"}},
};

static void pair_free(struct key_pair *pair)
{
    X509_free(pair->certificate);
    EVP_PKEY_free(pair->key);
}

static bool extend(X509 *certificate, X509 *issuer, const struct extension *list)
{
    X509V3_CTX context = {0};
    bool fine = true;

    X509V3_set_ctx(&context, issuer, certificate, NULL, NULL, 0);
    for (; fine && list->nid; list++) {
        X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, &context, list->nid, list->value);

        fine = extension && X509_add_ext(certificate, extension, -1);
        X509_EXTENSION_free(extension);
    }
    return fine;
}

/* Giving the string's type skips OpenSSL's limit of 64 characters, which a node's name may pass. */
static bool add_field(X509 *certificate, int nid, const char *text)
{
    return X509_NAME_add_entry_by_NID(X509_get_subject_name(certificate), nid, V_ASN1_UTF8STRING,
                                      (const unsigned char *)text, strlen(text), -1, 0);
}

/* A new key, and an unsigned certificate for it. */
static bool draft(struct key_pair *pair, const char *unit, const char *name, unsigned days)
{
    X509 *certificate = pair->certificate = X509_new();
    uint64_t serial;

    pair->key = EVP_EC_gen("P-256");
    return certificate && pair->key && RAND_bytes((unsigned char *)&serial, sizeof(serial)) == 1 &&
           X509_set_version(certificate, X509_VERSION_3) &&
           ASN1_INTEGER_set_uint64(X509_get_serialNumber(certificate), serial | 1) &&
           X509_time_adj_ex(X509_getm_notBefore(certificate), -BACKDATED_DAYS, 0, NULL) &&
           X509_time_adj_ex(X509_getm_notAfter(certificate), days, 0, NULL) &&
           X509_set_pubkey(certificate, pair->key) &&
           add_field(certificate, NID_organizationName, "glbf") &&
           add_field(certificate, NID_organizationalUnitName, unit) &&
           add_field(certificate, NID_commonName, name);
}

static bool sign(X509 *certificate, const struct key_pair *issuer)
{
    return X509_set_issuer_name(certificate, X509_get_subject_name(issuer->certificate)) &&
           X509_sign(certificate, issuer->key, EVP_sha256());
}

/* Writes the certificate, or else the key. The file appears whole or not at all. */
static int write_pem(const char *folder, const char *name, X509 *certificate, EVP_PKEY *key,
                     struct error *err)
{
    AUTO_FREE char *path = xasprintf("%s/%s", folder, name);
    AUTO_FREE char *draft_path = xasprintf("%s.new", path);

    unlink(draft_path);

    int fd = open(draft_path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, certificate ? 0644 : 0600);
    FILE *file = fd < 0 ? NULL : fdopen(fd, "w");

    if (!file)
        return error_errno(err, errno, "cannot write %s", path);

    bool written = certificate ? PEM_write_X509(file, certificate)
                               : PEM_write_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL);

    /* Otherwise a power cut could leave the name with no contents, and the old key gone. */
    written = written && fflush(file) == 0 && fsync(fd) == 0;
    if (fclose(file) == 0 && written && rename(draft_path, path) == 0)
        return 0;

    int failure = errno;

    unlink(draft_path);
    return error_errno(err, failure, "cannot write %s", path);
}

static bool exists(const char *folder, const char *name)
{
    AUTO_FREE char *path = xasprintf("%s/%s", folder, name);

    return access(path, F_OK) == 0;
}

int pki_create(const char *folder, unsigned days, struct error *err)
{
    CLEANUP(pair_free) struct key_pair authority = {0};

    if (exists(folder, "ca-key.pem") || exists(folder, "key.pem"))
        return error_input(err, "%s has a key already, and replacing it would void certificates",
                           folder);
    if (!draft(&authority, "authority", "glbf authority", days) ||
        !extend(authority.certificate, authority.certificate, authority_extensions) ||
        !sign(authority.certificate, &authority))
        return tls_error(err, "cannot make the authority");
    return folder_make(folder, 0755, err)
               ?: write_pem(folder, "ca.pem", authority.certificate, NULL, err)
               ?: write_pem(folder, "ca-key.pem", NULL, authority.key, err);
}

static int load_authority(const char *folder, struct key_pair *out, struct error *err)
{
    AUTO_FREE char *certificate_path = xasprintf("%s/ca.pem", folder);
    AUTO_FREE char *key_path = xasprintf("%s/ca-key.pem", folder);

    if (tls_check_key_file(key_path, err) < 0)
        return -EINVAL;

    BIO *certificate = BIO_new_file(certificate_path, "r"), *key = BIO_new_file(key_path, "r");

    if (certificate && key) {
        out->certificate = PEM_read_bio_X509(certificate, NULL, NULL, NULL);
        out->key = PEM_read_bio_PrivateKey(key, NULL, NULL, NULL);
    }
    BIO_free(certificate);
    BIO_free(key);
    if (out->certificate && out->key && X509_check_private_key(out->certificate, out->key))
        return 0;
    tls_error(err, folder);
    return error_input(err, "cannot load an authority (see glbf pki init) from %s", err->text);
}

/* A peer checks the authority's dates too, so no certificate works for longer than that does. */
static int check_lifetime(const struct pki_request *request, const X509 *authority,
                          const char *name, struct error *err)
{
    int days = 0, seconds = 0;

    ASN1_TIME_diff(&days, &seconds, NULL, X509_get0_notAfter(authority));
    if (days <= 0 && seconds <= 0)
        return error_input(err, "the authority in %s has expired; make another with glbf pki init",
                           request->authority);
    if (days + 1U < request->days)
        log_warning("the certificate of '%s' will end with its authority, in under %d days", name,
                    days + 1);
    return 0;
}

/* A name is one folder, whatever it has in it. */
static char *folder_for(const char *authority, struct identity who)
{
    AUTO_FREE char *escaped = xcalloc(strlen(who.name) + 1, 3);
    char *end = escaped;

    for (const unsigned char *c = (const unsigned char *)who.name; *c; c++) {
        if (*c == '/' || *c == '%' || *c < ' ' || (*c == '.' && end == escaped))
            end += sprintf(end, "%%%02X", *c);
        else
            *end++ = *c;
    }
    return xasprintf("%s/%s/%s", authority, role_name(who.role), escaped);
}

int pki_issue(const struct pki_request *request, struct identity who, char **out, struct error *err)
{
    CLEANUP(pair_free) struct key_pair authority = {0};
    CLEANUP(pair_free) struct key_pair member = {0};
    AUTO_FREE char *folder = folder_for(request->authority, who);
    int result = *who.name ? load_authority(request->authority, &authority, err)
                           : error_input(err, "a name must not be empty");

    if (result < 0)
        return result;
    if (!request->renew && exists(folder, "cert.pem")) {
        log_note("%s exists, and is kept; --renew replaces it", folder);
    } else if (check_lifetime(request, authority.certificate, who.name, err) < 0) {
        result = -EINVAL;
    } else if (!draft(&member, role_name(who.role), who.name, request->days) ||
               !extend(member.certificate, authority.certificate, member_extensions) ||
               !extend(member.certificate, authority.certificate, role_extensions[who.role]) ||
               !sign(member.certificate, &authority)) {
        result = tls_error(err, "cannot make the certificate");
    } else {
        result = folder_make(folder, 0755, err)
                     ?: write_pem(folder, "ca.pem", authority.certificate, NULL, err)
                     ?: write_pem(folder, "key.pem", NULL, member.key, err)
                     ?: write_pem(folder, "cert.pem", member.certificate, NULL, err);
    }
    if (result == 0)
        *out = TAKE(folder, NULL);
    return result;
}
