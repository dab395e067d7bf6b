#include "proto/listener.h"

#include <errno.h>
#include <netdb.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/alloc.h"
#include "lib/folder.h"
#include "proto/address.h"

#define SOCKET_MODE 0660
#define STREAM (SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC)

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

int listener_open(const char *text, struct credentials *credentials, bool plain_loopback,
                  struct listener *out, struct error *err)
{
    struct address address;
    struct endpoints endpoints;
    struct stat file = {0};
    int result = address_parse(text, &address, err);

    if (result < 0)
        return result;
    if (!address.tcp && (result = folder_make_parent(address.name, 0755, err)) < 0)
        return result;
    address_resolve(&address, true, &endpoints);
    if (endpoints.count == 0)
        return error_host(err, "cannot listen on %s: %s", text, gai_strerror(endpoints.failure));

    bool tls = address.tcp && !(plain_loopback && endpoint_is_loopback(&endpoints.at[0]));

    if (tls && !credentials)
        return error_input(err, "listening on %s needs --credentials (see glbf pki)", text);

    AUTO_CLOSE int fd = socket(endpoints.at[0].socket.ss_family, STREAM, 0);

    if (fd < 0 || bind_to(fd, &address, &endpoints.at[0]) < 0 || listen(fd, SOMAXCONN) < 0 ||
        (!address.tcp && stat(address.name, &file) < 0))
        return error_errno(err, errno, "cannot listen on %s", text);
    *out = (struct listener){.fd = TAKE(fd, -1),
                             .credentials = tls ? credentials : NULL,
                             .path = address.tcp ? NULL : xstrdup(address.name),
                             .inode = file.st_ino};
    return 0;
}

void listener_close(struct listener *listener)
{
    struct stat file;

    if (listener->path && stat(listener->path, &file) == 0 && file.st_ino == listener->inode)
        unlink(listener->path);
    close(listener->fd);
    free(listener->path);
}
