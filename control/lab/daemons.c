// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/daemons.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <sys/sysinfo.h>
#include <sys/un.h>
#include <sys/wait.h>

#include "control/lab/emulation/delay_line.h"
#include "control/lab/network/cabling.h"
#include "glbf/link_check.h"
#include "lib/log.h"
#include "lib/net/netns.h"
#include "lib/os/interrupt.h"

#define AGENT "glbf-agent"
#define CONTROLLER "glbf-controller"
#define START_PATIENCE (60 * NS_PER_S)
/* A little less than an idle node takes, with its agent, maps and interfaces. */
#define NODE_BYTES 6e6
#define ENDS_AT_FULL_PACE 64
#define POLL_US 2000
/* A starting agent spends part of its time waiting for the kernel. */
#define STARTS_PER_CPU 4

struct daemon {
    pid_t pid;
    char *what, *log;
    char *socket; /* NULL for the delay line */
};

static char *program_in(const char *folder, size_t length, const char *program)
{
    AUTO_FREE char *path = xasprintf("%.*s/%s", (int)length, folder, program);

    return access(path, X_OK) == 0 ? realpath(path, NULL) : NULL;
}

static char *find_program(const char *program)
{
    AUTO_FREE char *self = realpath("/proc/self/exe", NULL);
    char *found = self ? program_in(self, strrchr(self, '/') - self, program) : NULL;

    for (const char *path = getenv("PATH"); !found && path && *path;) {
        size_t length = strcspn(path, ":");

        found = program_in(path, length, program);
        path += length + (path[length] == ':');
    }
    return found;
}

static double available_memory(void)
{
    static const char key[] = "MemAvailable:";
    FILE *file = fopen("/proc/meminfo", "re");
    double bytes = INFINITY;
    char line[128];

    while (file && fgets(line, sizeof(line), file))
        if (strncmp(line, key, strlen(key)) == 0)
            bytes = 1024 * strtod(line + strlen(key), NULL);
    if (file)
        fclose(file);
    return bytes;
}

int daemons_check(size_t nodes, struct error *err)
{
    AUTO_FREE char *agent = find_program(AGENT), *controller = find_program(CONTROLLER);
    double needed = nodes * NODE_BYTES, available = available_memory();

    if (!agent || !controller)
        return error_host(err, "cannot find %s beside this program or on the PATH",
                          agent ? CONTROLLER : AGENT);
    if (needed > available)
        return error_host(
            err, "%zu nodes need at least %.0f MB of memory, and this host has %.0f MB free", nodes,
            needed / 1e6, available / 1e6);
    return 0;
}

int daemons_programs(name_list *paths, struct error *err)
{
    static const char *const names[] = {"glbf", AGENT, CONTROLLER};

    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        char *path = i ? find_program(names[i]) : realpath("/proc/self/exe", NULL);

        if (!path)
            return error_host(err, "cannot find %s", names[i]);
        vec_push(paths, path);
    }
    return 0;
}

static void detach(int log, pid_t parent, bool transient)
{
    int nothing = open("/dev/null", O_RDONLY);
    sigset_t none;

    /* Out of the terminal's reach: after Ctrl-C the lab ends its processes itself. */
    setsid();
    if (transient)
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    if ((transient && getppid() != parent) || chdir("/") < 0)
        _exit(STATUS_HOST);
    dup2(log, STDOUT_FILENO);
    dup2(log, STDERR_FILENO);
    dup2(nothing, STDIN_FILENO);
    closefrom(STDERR_FILENO + 1);
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
}

/* As fork(). The child is born in the namespace, so at no time could it be missed by a removal. */
static pid_t fork_into(int netns, const char *log_path, bool transient)
{
    AUTO_CLOSE int log = open(log_path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);

    if (log < 0)
        return -errno;

    NETNS_VISIT int origin = netns_visit(netns);
    pid_t parent = getpid(), child = origin < 0 ? origin : fork();

    if (child == 0) {
        origin = -1;
        detach(TAKE(log, -1), parent, transient);
    }
    return child == -1 && origin >= 0 ? -errno : child;
}

static int launch(struct daemon *daemon, int netns, const char **command, bool transient,
                  struct error *err)
{
    AUTO_FREE char *path = find_program(command[0]);

    command[0] = path;
    daemon->pid = path ? fork_into(netns, daemon->log, transient) : -ENOENT;
    if (daemon->pid == 0) {
        execv(path, (char *const *)command);
        log_error("cannot run %s: %s", path, strerror(errno));
        _exit(STATUS_HOST);
    }
    return daemon->pid < 0 ? error_errno(err, daemon->pid, "cannot start %s", daemon->what) : 0;
}

static bool is_listening(const char *path)
{
    AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    struct sockaddr_un address = {AF_UNIX};

    snprintf(address.sun_path, sizeof(address.sun_path), "%s", path);
    return connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0;
}

/* The log goes with the lab, so its last line is quoted. */
static int explain_exit(const struct daemon *daemon, int status, struct error *err)
{
    FILE *log = fopen(daemon->log, "re");
    char line[512], last[sizeof(line)] = "it gave no reason";

    while (log && fgets(line, sizeof(line), log))
        snprintf(last, sizeof(last), "%.*s", (int)strcspn(line, "\n"), line);
    if (log)
        fclose(log);
    return error_host(err, "%s did not start: %s", daemon->what,
                      WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : last);
}

static bool is_ready(const struct lab *lab, const struct daemon *daemon)
{
    return daemon->socket ? is_listening(daemon->socket)
                          : lab->cables->delay_line_state != DELAY_LINE_ABSENT;
}

static int await_ready(const struct lab *lab, const struct daemon *daemon, struct error *err)
{
    ns_t limit = ns_now() + START_PATIENCE;
    int status;

    while (!is_ready(lab, daemon)) {
        if (waitpid(daemon->pid, &status, WNOHANG) == daemon->pid)
            return explain_exit(daemon, status, err);
        if (ns_now() > limit)
            return error_host(err, "%s did not start within a minute", daemon->what);
        if (interrupt_pending())
            return interrupt_check(err);
        usleep(POLL_US);
    }
    return 0;
}

/* One host carries the checks of all cables, so a large lab checks each less often. */
static ns_t link_check_for(const struct lab_topology *topology)
{
    size_t checked = topology->ends.count - 2 * topology_count_hosts(topology);

    return GLBF_CHECK_DEFAULT_NS * MAX(howmany(checked, ENDS_AT_FULL_PACE), 1);
}

static int launch_controller(const struct lab *lab, const struct lab_options *options,
                             struct daemon *daemon, struct error *err)
{
    AUTO_FREE char *address = lab_controller_address(lab->name);
    AUTO_FREE char *state = lab_path(lab->name, "controller.db");
    ns_t timeout = options->link_check >= 0 ? options->link_check : link_check_for(&lab->topology);
    AUTO_FREE char *check = xasprintf("%lldns", (long long)timeout);
    const char *command[] = {CONTROLLER, "--listen",     address, "--state",
                             state,      "--link-check", check,   NULL};

    *daemon = (struct daemon){.what = xstrdup("the controller"),
                              .socket = lab_path(lab->name, "controller.sock"),
                              .log = lab_path(lab->name, "controller.log")};
    return launch(daemon, lab->wire, command, options->transient, err);
}

static int launch_agent(const struct lab *lab, uint32_t node, const struct lab_options *options,
                        struct daemon *daemon, struct error *err)
{
    AUTO_FREE char *address = lab_agent_address(lab->name, node);
    /* From 0 to 22 hours, and far apart for nodes that are listed together. */
    AUTO_FREE char *offset = xasprintf("%us", options->clock_offsets ? node * 7 % 23 * 3600 : 0);
    AUTO_FREE char *flows = xasprintf("--max-flows=%u", options->max_flows);
    ns_t lateness = options->problem->nodes.at[node].processing / 100 * (ns_t)options->late_timers;
    AUTO_FREE char *late = xasprintf("--timer-lateness=%" PRId64 "ns", lateness);
    AUTO_FREE char *seed = xasprintf("--timer-seed=%u", node);
    double hold_memory = options->problem->nodes.at[node].hold_memory;
    AUTO_FREE char *memory = xasprintf("--hold-memory=%.0fB", hold_memory);
    const char *command[13] = {AGENT,         "--listen",       address, "--hold",
                               options->hold, "--clock-offset", offset};
    const char **more = command + 7;

    if (options->max_flows)
        *more++ = flows;
    if (hold_memory > 0)
        *more++ = memory;
    if (options->no_standby)
        *more++ = "--no-standby";
    if (lateness) {
        *more++ = late;
        *more = seed;
    }
    *daemon = (struct daemon){
        .what = xasprintf("the agent of node '%s'", lab->topology.nodes.at[node].name),
        .socket = lab_node_path(lab->name, node, "sock"),
        .log = lab_node_path(lab->name, node, "log"),
    };
    return launch(daemon, lab->netns[node], command, options->transient, err);
}

int daemons_start_control(const struct lab *lab, const struct lab_options *options,
                          struct error *err)
{
    size_t nodes = lab->topology.nodes.count - topology_count_hosts(&lab->topology);
    size_t at_once = STARTS_PER_CPU * get_nprocs(), launched = 0;
    uint32_t node = 0;
    AUTO_FREE struct daemon *daemons = xcalloc(nodes + 1, sizeof(*daemons));
    int code = launch_controller(lab, options, &daemons[nodes], err);

    for (size_t ready = 0; ready <= nodes && !code; ready++) {
        for (; launched < MIN(nodes, ready + at_once) && !code; node++)
            if (!lab->topology.nodes.at[node].is_host)
                code = launch_agent(lab, node, options, &daemons[launched++], err);
        log_progress("starting the agents: %zu of %zu", ready, nodes);
        code = code ?: await_ready(lab, &daemons[ready], err);
    }
    for (size_t i = 0; i <= nodes; i++) {
        free(daemons[i].what);
        free(daemons[i].socket);
        free(daemons[i].log);
    }
    return code;
}

static bool needs_delay_line(const struct lab_topology *topology)
{
    vec_each (end, &topology->ends)
        if (end->emulation == EMULATION_DELAY_LINE)
            return true;
    return false;
}

static _Noreturn void run_delay_line(const struct lab *lab)
{
    VEC(struct delay_line_direction) directions = {0};
    struct error err;
    struct delay_line *line;

    prctl(PR_SET_NAME, "glbf-line");
    for (uint32_t end = 0; end < lab->topology.ends.count; end++) {
        const struct lab_end *at = &lab->topology.ends.at[end];

        if (at->emulation == EMULATION_DELAY_LINE)
            vec_push(&directions,
                     (struct delay_line_direction){wire_index(end), wire_index(far_end(end)),
                                                   at->delay, at->rate, end});
    }
    if (delay_line_open(directions.at, directions.count, lab->topology.mtu, lab->cables, &line,
                        &err) < 0)
        _exit(error_report(&err));
    delay_line_run(line);
}

int daemons_start_delay_line(const struct lab *lab, const struct lab_options *options,
                             struct error *err)
{
    AUTO_FREE char *log = lab_path(lab->name, "line.log");
    struct daemon line = {.what = "the delay line", .log = log};

    if (!needs_delay_line(&lab->topology))
        return 0;
    line.pid = fork_into(lab->wire, log, options->transient);
    if (line.pid == 0)
        run_delay_line(lab);
    if (line.pid < 0)
        return error_errno(err, line.pid, "cannot start the delay line");
    return await_ready(lab, &line, err);
}
