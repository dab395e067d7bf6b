// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/guest/inside.h"

#include <err.h>
#include <fcntl.h>
#include <glob.h>
#include <sched.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <termios.h>

#include "control/lab/guest/program.h"

#define PORT_TRIES 1000
#define PORT_PAUSE_US 1000
#define SOFTIRQ_PRIORITY 50

bool inside_guest(void)
{
    return getenv(GUEST_VARIABLE);
}

int inside_open_port(enum guest_port port)
{
    AUTO_FREE char *pattern =
        port == GUEST_MESSAGES ? xstrdup("/dev/hvc0") : xasprintf("/dev/vport*p%d", port);
    int fd = -1;

    /* The driver finds the ports after it has been loaded. */
    for (int try = 0; fd < 0 && try < PORT_TRIES; try++) {
        CLEANUP(globfree) glob_t found = {0};

        if (glob(pattern, 0, NULL, &found) == 0)
            fd = open(found.gl_pathv[0], O_WRONLY | O_NOCTTY | O_CLOEXEC);
        if (fd < 0)
            usleep(PORT_PAUSE_US);
    }
    return fd;
}

/* From here on a failure ends the first process, and so the guest. The host quotes the console. */
static int need_port(enum guest_port port)
{
    int fd = inside_open_port(port);

    if (fd < 0)
        errx(STATUS_HOST, "cannot open port %d to the host", port);
    return fd;
}

static void mount_all(void)
{
    static const char *const mounts[][2] = {
        {"proc", "/proc"}, {"sysfs", "/sys"}, {"devtmpfs", "/dev"}, {"tmpfs", "/run"}};

    for (size_t i = 0; i < ARRAY_SIZE(mounts); i++) {
        mkdir(mounts[i][1], 0755);
        if (mount(mounts[i][0], mounts[i][1], mounts[i][0], 0, NULL) < 0)
            err(STATUS_HOST, "cannot mount %s", mounts[i][1]);
    }
}

static void load_modules(void)
{
    CLEANUP(globfree) glob_t found = {0};

    glob(GUEST_MODULES "/*", 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        AUTO_CLOSE int fd = open(found.gl_pathv[i], O_RDONLY | O_CLOEXEC);

        /* One that is for a processor's feature may find it absent. */
        if (syscall(SYS_finit_module, fd, "", 0) < 0 && errno != ENODEV)
            err(STATUS_HOST, "cannot load %s", found.gl_pathv[i]);
    }
}

/* As `glbf doctor` advises. */
static void raise_ksoftirqd(void)
{
    static const char wanted[] = "ksoftirqd/0\n";
    CLEANUP(globfree) glob_t found = {0};

    glob("/proc/[0-9]*/comm", 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        AUTO_CLOSE int fd = open(found.gl_pathv[i], O_RDONLY | O_CLOEXEC);
        char name[sizeof(wanted)] = "";

        if (read(fd, name, sizeof(name) - 1) > 0 && strcmp(name, wanted) == 0)
            sched_setscheduler(strtol(found.gl_pathv[i] + strlen("/proc/"), NULL, 10), SCHED_FIFO,
                               &(struct sched_param){SOFTIRQ_PRIORITY});
    }
}

static _Noreturn void become_command(int output, int messages)
{
    VEC(char *) words = {0};
    size_t size;
    char *text = memory_file_read(open(GUEST_COMMAND, O_RDONLY | O_CLOEXEC), &size);

    vec_push(&words, "glbf");
    for (char *word = text; word < text + size; word += strlen(word) + 1)
        vec_push(&words, word);
    vec_push(&words, NULL);
    dup2(output, STDOUT_FILENO);
    dup2(messages, STDERR_FILENO);
    execv(GUEST_PROGRAMS "/glbf", words.at);
    err(STATUS_HOST, "cannot run glbf in the guest");
}

static int run_command(void)
{
    int output = need_port(GUEST_OUTPUT), messages = need_port(GUEST_MESSAGES), status = 0;
    struct termios settings;

    if (tcgetattr(messages, &settings) == 0) {
        cfmakeraw(&settings);
        tcsetattr(messages, TCSANOW, &settings);
    }

    pid_t child = fork();

    if (child < 0)
        err(STATUS_HOST, "cannot start the command");
    if (child == 0)
        become_command(output, messages);
    /* Orphans end here too. */
    while (wait(&status) != child)
        continue;
    tcdrain(messages);
    if (WIFSIGNALED(status))
        errx(STATUS_HOST, "the run ended: %s", strsignal(WTERMSIG(status)));
    return WEXITSTATUS(status);
}

void inside_boot_if_first(void)
{
    if (getpid() != 1 || !inside_guest())
        return;
    mount_all();
    load_modules();
    raise_ksoftirqd();

    int status = run_command();

    dprintf(need_port(GUEST_STATUS), "%d\n", status);
    /* QEMU takes it as the sign to exit. Without ACPI there is no powering off. */
    reboot(RB_AUTOBOOT);
    err(STATUS_HOST, "cannot end the guest");
}
