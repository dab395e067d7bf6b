// SPDX-License-Identifier: BSD-2-Clause
#include "proto/listener.h"

#include <errno.h>
#include <netdb.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/timerfd.h>

#include "lib/alloc.h"
#include "lib/log.h"
#include "lib/os/folder.h"
#include "lib/os/systemd.h"
#include "proto/address.h"

#define SOCKET_MODE 0660
#define STREAM (SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC)
#define RETRY_INTERVAL (500 * NS_PER_MS)

struct awaited_address {
    char *text; /* as the user wrote it */
    struct address address;
    int lookup;          /* of a host name, while one is under way; otherwise -1 */
    struct error reason; /* as last logged */
};

static void remove_if_dead(const char *path, const struct endpoint *at)
{
    AUTO_CLOSE int probe = socket(AF_UNIX, STREAM, 0);
    struct stat file;

    if (lstat(path, &file) == 0 && S_ISSOCK(file.st_mode) &&
        connect(probe, (const struct sockaddr *)&at->socket, at->size) < 0 && errno == ECONNREFUSED)
        unlink(path);
}

/* Returns 0 or -1 with errno set. */
static int bind_to(int fd, const struct address *address, const struct endpoint *at)
{
    if (address->tcp) {
        setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    } else {
        remove_if_dead(address->name, at);
        /* Linux creates the file with this mode less the umask, so it is never too open. */
        fchmod(fd, SOCKET_MODE);
    }
    if (bind(fd, (const struct sockaddr *)&at->socket, at->size) < 0)
        return -1;
    return address->tcp ? 0 : chmod(address->name, SOCKET_MODE);
}

/* Returns a listening socket. -EADDRNOTAVAIL means that this host does not have the address yet. */
static int listen_at(const char *text, const struct address *address,
                     const struct endpoints *endpoints, struct error *err)
{
    if (endpoints->count == 0) {
        error_host(err, "cannot listen on %s: %s", text, gai_strerror(endpoints->failure));
        return -EADDRNOTAVAIL;
    }

    AUTO_CLOSE int fd = socket(endpoints->at[0].socket.ss_family, STREAM, 0);

    if (fd < 0 || bind_to(fd, address, &endpoints->at[0]) < 0 || listen(fd, SOMAXCONN) < 0) {
        int code = error_errno(err, errno, "cannot listen on %s", text);

        /* A link-local address can name an interface that is still missing. */
        return code == -ENODEV && address->tcp ? -EADDRNOTAVAIL : code;
    }
    return TAKE(fd, -1);
}

static void report_wait(struct awaited_address *awaited, const struct error *reason)
{
    AUTO_FREE char *line = xasprintf("%s; waiting until that is possible", reason->text);

    if (strcmp(reason->text, awaited->reason.text) != 0)
        log_warning("%s", line);
    awaited->reason = *reason;
    /* Each time, because another listener may have cleared the status. */
    systemd_notify_status(line);
}

/* Returns the timer of the retries. `err` holds the reason for waiting. */
static int start_waiting(const char *text, const struct address *address,
                         struct awaited_address **out, struct error *err)
{
    AUTO_CLOSE int timer = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    struct itimerspec ticks = {ns_to_timespec(RETRY_INTERVAL), ns_to_timespec(RETRY_INTERVAL)};

    if (timer < 0 || timerfd_settime(timer, 0, &ticks, NULL) < 0)
        return error_errno(err, errno, "cannot wait for %s", text);
    *out = xmemdup(&(struct awaited_address){xstrdup(text), *address, -1}, sizeof(**out));
    report_wait(*out, err);
    return TAKE(timer, -1);
}

static void stop_waiting(struct awaited_address *awaited)
{
    if (!awaited)
        return;
    close_descriptor(&awaited->lookup);
    free(awaited->text);
    free(awaited);
}

int listener_open(const char *text, struct credentials *credentials, bool plain_loopback,
                  struct listener *out, struct error *err)
{
    struct address address;
    struct endpoints endpoints;
    struct awaited_address *awaited = NULL;
    struct stat file = {0};
    int result = address_parse(text, &address, err);

    if (result < 0)
        return result;
    if (!address.tcp && (result = folder_make_parent(address.name, 0755, err)) < 0)
        return result;
    address_resolve(&address, true, &endpoints);

    bool plain = plain_loopback && endpoints.count && endpoint_is_loopback(&endpoints.at[0]);
    bool tls = address.tcp && !plain;

    if (tls && !credentials)
        return error_input(err, "listening on %s needs --credentials (see glbf pki)", text);

    AUTO_CLOSE int fd = listen_at(text, &address, &endpoints, err);

    if (fd == -EADDRNOTAVAIL)
        fd = start_waiting(text, &address, &awaited, err);
    else if (fd >= 0 && !address.tcp && stat(address.name, &file) < 0)
        return error_errno(err, errno, "cannot listen on %s", text);
    if (fd < 0)
        return fd;
    *out = (struct listener){.fd = TAKE(fd, -1),
                             .credentials = tls ? credentials : NULL,
                             .path = address.tcp ? NULL : xstrdup(address.name),
                             .inode = file.st_ino,
                             .awaited = awaited};
    return 0;
}

/* Never blocks: a host name is looked up between one call and the next. False if it is not known.
 */
static bool resolve(struct awaited_address *awaited, struct endpoints *out)
{
    if (awaited->lookup < 0) {
        address_resolve(&awaited->address, false, out);
        if (out->count == 0)
            awaited->lookup = address_resolve_later(&awaited->address);
        return out->count > 0;
    }

    ssize_t size = recv(awaited->lookup, out, sizeof(*out), 0);

    if (size >= 0 || errno != EAGAIN)
        close(TAKE(awaited->lookup, -1));
    return size == sizeof(*out);
}

void listener_retry(struct listener *listener)
{
    struct awaited_address *awaited = listener->awaited;
    struct endpoints endpoints;
    struct error reason;
    uint64_t ticks;

    if (read(listener->fd, &ticks, sizeof(ticks)) < 0 || !resolve(awaited, &endpoints))
        return;

    int fd = listen_at(awaited->text, &awaited->address, &endpoints, &reason);

    if (fd < 0) {
        report_wait(awaited, &reason);
        return;
    }
    log_note("now listening on %s", awaited->text);
    systemd_notify_status("");
    stop_waiting(TAKE(listener->awaited, NULL));
    close(TAKE(listener->fd, fd));
}

void listener_close(struct listener *listener)
{
    struct stat file;

    if (listener->path && stat(listener->path, &file) == 0 && file.st_ino == listener->inode)
        unlink(listener->path);
    stop_waiting(listener->awaited);
    close(listener->fd);
    free(listener->path);
}
