// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/guest/program.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "lib/os/interrupt.h"
#include "lib/text/text.h"

#define LONGEST_PAUSE_MS 100

static const char *package_of(const char *name)
{
    static const char *const packages[][2] = {
        {"qemu-system-x86_64", "qemu-system-x86"},
        {"modprobe", "kmod"},
        {"depmod", "kmod"},
        {"ldd", "libc-bin"},
        {"xz", "xz-utils"},
        {"apt-get", "apt"},
        {"apt-cache", "apt"},
        {"dpkg-deb", "dpkg"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(packages); i++)
        if (strcmp(name, packages[i][0]) == 0)
            return packages[i][1];
    return name;
}

/* Only root has the folders of modprobe and depmod on the PATH. */
static char *find(const char *name)
{
    AUTO_FREE char *folders = xasprintf("%s:/usr/sbin:/sbin", getenv("PATH") ?: "/usr/bin:/bin");

    for (char *rest = folders, *folder; (folder = strsep(&rest, ":"));) {
        AUTO_FREE char *path = xasprintf("%s/%s", folder, name);

        if (*path == '/' && access(path, X_OK) == 0)
            return TAKE(path, NULL);
    }
    return NULL;
}

int program_require(const char *const *names, struct error *err)
{
    char missing[256] = "", packages[256] = "";

    for (; *names; names++) {
        AUTO_FREE char *path = find(*names);
        size_t used = strlen(missing), listed = strlen(packages);

        if (path)
            continue;
        snprintf(missing + used, sizeof(missing) - used, "%s%s", used ? " and " : "", *names);
        snprintf(packages + listed, sizeof(packages) - listed, " %s", package_of(*names));
    }
    if (*missing)
        return error_host(err, "virtual time needs %s; run: sudo apt install%s", missing, packages);
    return 0;
}

static _Noreturn void become(const struct program *program, const char *path, int complaints,
                             pid_t parent)
{
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);

    /* In a group of its own, which can be ended as one, and which Ctrl-C does not reach. */
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    dup2(program->input ?: nothing, STDIN_FILENO);
    dup2(program->output ?: nothing, STDOUT_FILENO);
    dup2(complaints, STDERR_FILENO);
    setenv("LC_ALL", "C", 1);
    if (getppid() == parent && chdir(program->folder ?: "/") == 0)
        execv(path, (char *const *)program->words);
    dprintf(STDERR_FILENO, "%s\n", strerror(errno));
    _exit(STATUS_HOST);
}

static int await(const struct program *program, pid_t child)
{
    int status = 0;

    for (int pause = 1; waitpid(child, &status, WNOHANG) == 0;
         pause = MIN(2 * pause, LONGEST_PAUSE_MS)) {
        if (interrupt_pending()) {
            kill(-child, SIGKILL);
            waitpid(child, &status, 0);
            break;
        }
        if (program->tick)
            program->tick(program->context);
        poll(NULL, 0, pause);
    }
    return status;
}

int program_run(const struct program *program, struct error *err)
{
    const char *name = program->words[0];
    AUTO_FREE char *path = find(name);
    AUTO_CLOSE int complaints = memory_file();

    if (!path)
        return program_require(WORDS(name), err);
    /* If it were ignored, the exit status would be lost. */
    signal(SIGCHLD, SIG_DFL);

    pid_t parent = getpid(), child = fork();

    if (child < 0)
        return error_errno(err, errno, "cannot start %s", name);
    if (child == 0)
        become(program, path, complaints, parent);
    setpgid(child, child);

    int status = await(program, child);

    if (status == 0 || interrupt_pending())
        return interrupt_check(err);
    if (WIFSIGNALED(status))
        return error_host(err, "%s failed: %s", name, strsignal(WTERMSIG(status)));

    AUTO_FREE char *text = memory_file_read(complaints, NULL);
    const char *all = text_trim(text), *last = strrchr(all, '\n');

    return error_host(err, "%s failed: %s", name,
                      last ? last + 1 : (*all ? all : "it gave no reason"));
}

int program_lines(const char *const *words, name_list *lines, struct error *err)
{
    AUTO_CLOSE int output = memory_file();
    int code = program_run(&(struct program){words, .output = output}, err);
    AUTO_FREE char *text = memory_file_read(output, NULL);

    for (char *rest = text, *line; !code && (line = strsep(&rest, "\n"));)
        vec_push(lines, xstrdup(text_trim(line)));
    return code;
}

int memory_file(void)
{
    /* If a standard stream is closed, this file must not take its place. */
    AUTO_CLOSE int first = memfd_create("glbf", 0);
    int fd = first < 0 ? first : fcntl(first, F_DUPFD, STDERR_FILENO + 1);

    if (fd < 0)
        out_of_memory();
    return fd;
}

char *memory_file_read(int fd, size_t *size)
{
    struct stat status;
    size_t expected = fstat(fd, &status) == 0 ? status.st_size : 0, done = 0;
    char *data = xmalloc(expected + 1);

    for (ssize_t got; (got = pread(fd, data + done, expected - done, done)) > 0;)
        done += got;
    data[done] = '\0';
    if (size)
        *size = done;
    return data;
}

int memory_file_of(const void *data, size_t size)
{
    int fd = memory_file();

    if (pwrite(fd, data, size, 0) != (ssize_t)size)
        out_of_memory();
    return fd;
}
