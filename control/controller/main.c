// SPDX-License-Identifier: BSD-2-Clause
#include <errno.h>
#include <sys/param.h>

#include "control/api/request.h"
#include "control/controller/reconcile/reconcile.h"
#include "control/controller/relay.h"
#include "control/controller/requests.h"
#include "control/controller/scrape.h"
#include "glbf/link_check.h"
#include "lib/os/descriptors.h"
#include "lib/os/interrupt.h"
#include "lib/os/systemd.h"
#include "lib/text/options.h"

#define DEFAULT_STATE "/var/lib/glbf/controller.db"

struct arguments {
    option_list listen, metrics;
    const char *state, *credentials;
    ns_t link_check;
    bool version;
};

static int parse(int argc, char **argv, struct arguments *out, struct error *err)
{
    const struct option_spec options[] = {
        {"listen", OPTION_LIST, &out->listen, "ADDRESS",
         "serve clients at unix:PATH or HOST:PORT (default " CONTROLLER_DEFAULT_ADDRESS ")"},
        {"state", OPTION_TEXT, &out->state, "FILE", "the database (default " DEFAULT_STATE ")"},
        {"credentials", OPTION_TEXT, &out->credentials, "DIR",
         "the controller's folder from glbf pki, needed for any use of TCP"},
        {"metrics", OPTION_LIST, &out->metrics, "ADDRESS",
         "serve Prometheus at /metrics: plain on loopback (:PORT), mutual TLS elsewhere"},
        {"link-check", OPTION_TIME, &out->link_check, "TIME",
         "see within this time that a link is silent; 0s for no checks (default 100ms)"},
        {"version", OPTION_FLAG, &out->version, NULL, "print the version"},
        {0},
    };
    const struct usage usage = {
        "glbf-controller [OPTION...]",
        "Keeps the wanted network in a database, and every node's agent in step with it.\n"
        "It runs in the foreground. The nodes go on forwarding when it stops.",
        options};
    int operands = options_parse(&usage, argc, argv, err);

    if (operands > 0)
        return error_input(err, "unexpected argument '%s'; see 'glbf-controller --help'", argv[0]);
    if (operands == 0 && out->link_check &&
        (out->link_check < GLBF_CHECK_SHORTEST_NS || out->link_check > GLBF_CHECK_LONGEST_NS))
        return error_input(err, "--link-check must be from 10ms to 600s, or 0s for no checks");
    if (out->listen.count == 0)
        vec_push(&out->listen, CONTROLLER_DEFAULT_ADDRESS);
    return operands;
}

static int listen_all(struct server *server, const option_list *addresses,
                      struct credentials *credentials, struct error *err)
{
    int result = 0;

    for (size_t i = 0; result == 0 && i < addresses->count; i++)
        result = server_listen(server, addresses->at[i], credentials, err);
    return result;
}

static void on_refused(void *controller, uint32_t node, const char *why)
{
    changes_note_refusal(&((struct controller *)controller)->changes, node, why);
}

static void on_disturbed(void *controller, uint32_t node)
{
    symptoms_excuse(((struct controller *)controller)->monitor.symptoms, node);
}

static int start(struct controller *controller, const struct arguments *arguments,
                 struct error *err)
{
    struct reconciler *reconciler = &controller->reconciler;

    reconciler->handlers = (struct reconciler_handlers){on_refused, on_disturbed, controller};
    reconciler->link_check = arguments->link_check;
    controller->changes.reconciler = reconciler;
    controller->monitor = (struct monitor){reconciler, symptoms_new(), .polled_at = ns_now()};
    controller->clients = requests_server(controller);
    controller->scrapers = scrape_server(controller);
    if (arguments->credentials &&
        credentials_load(arguments->credentials, &reconciler->credentials, err) < 0)
        return -EINVAL;
    return store_open(arguments->state, &reconciler->store, err)
               ?: reconcile_start(reconciler, err)
               ?: listen_all(controller->scrapers, &arguments->metrics, reconciler->credentials, err)
               ?: listen_all(controller->clients, &arguments->listen, reconciler->credentials, err);
}

static void stop(struct controller *controller)
{
    changes_stop(&controller->changes);
    server_free(TAKE(controller->clients, NULL));
    server_free(TAKE(controller->scrapers, NULL));
    relay_stop(controller);
    reconcile_stop(&controller->reconciler);
    monitor_free(&controller->monitor);
    store_close(controller->reconciler.store);
    credentials_free(controller->reconciler.credentials);
}

enum slot {
    SLOT_STOP,
    SLOT_CLIENTS,
    SLOT_SCRAPERS,
};

static void wait_for_work(struct controller *controller, int stop_fd, ns_t deadline,
                          poll_list *polled)
{
    polled->count = 0;
    vec_push(polled, (struct pollfd){stop_fd, POLLIN});
    vec_push(polled, (struct pollfd){server_fd(controller->clients), POLLIN});
    vec_push(polled, (struct pollfd){server_fd(controller->scrapers), POLLIN});
    agents_watch(controller->reconciler.agents, polled, &deadline);
    changes_watch(&controller->changes, polled, &deadline);
    relay_watch(controller, polled, &deadline);

    ns_t left = deadline - ns_now();
    struct timespec pause = ns_to_timespec(MAX(left, 0));

    ppoll(polled->at, polled->count, deadline == NS_NEVER ? NULL : &pause, NULL);
}

static void serve(struct controller *controller, int stop_fd)
{
    poll_list polled = {0};

    systemd_notify_ready();
    do {
        ns_t rollout_due = reconcile_step(&controller->reconciler);
        ns_t changes_due = changes_step(&controller->changes);
        ns_t monitor_due =
            monitor_step(&controller->monitor, changes_planning(&controller->changes));

        wait_for_work(controller, stop_fd, MIN(MIN(rollout_due, changes_due), monitor_due),
                      &polled);
        agents_run(controller->reconciler.agents, &polled);
        changes_run(&controller->changes, &polled);
        relay_run(controller, &polled);
        if (polled.at[SLOT_CLIENTS].revents)
            server_run(controller->clients);
        if (polled.at[SLOT_SCRAPERS].revents)
            server_run(controller->scrapers);
    } while (!polled.at[SLOT_STOP].revents);
    vec_free(&polled);
}

static int run(const struct arguments *arguments, struct error *err)
{
    /* Each agent takes a descriptor. */
    descriptors_allow_many();

    AUTO_CLOSE int stop_fd = interrupt_descriptor(err);
    struct controller controller = {0};
    int result = stop_fd < 0 ? stop_fd : start(&controller, arguments, err);

    if (result == 0)
        serve(&controller, stop_fd);
    stop(&controller);
    return result;
}

int main(int argc, char **argv)
{
    struct arguments arguments = {.state = DEFAULT_STATE, .link_check = GLBF_CHECK_DEFAULT_NS};
    struct error err;
    int result = parse(argc, argv, &arguments, &err);

    if (result == 0 && arguments.version)
        puts("glbf-controller " GLBF_VERSION);
    else if (result == 0)
        result = run(&arguments, &err);
    vec_free(&arguments.listen);
    vec_free(&arguments.metrics);
    return result < 0 ? error_report(&err) : STATUS_OK;
}
