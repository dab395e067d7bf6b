// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/calibrate/calibrator.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/eventfd.h>

#include "dataplane/calibrate/echo.h"
#include "lib/alloc.h"
#include "lib/doctor/timer_lateness.h"

struct calibrator {
    int finished; /* an eventfd */
    uint64_t peer, request_id;
    pthread_t thread;
    atomic_bool abandoned;
    /* These belong to the thread until it is joined. */
    struct echo *echo; /* NULL while idle */
    ns_t duration;
    struct timer_lateness lateness;
};

int calibrator_new(struct calibrator **out, struct error *err)
{
    int finished = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

    if (finished < 0)
        return error_errno(err, errno, "cannot make an eventfd");
    *out = xmemdup(&(struct calibrator){.finished = finished}, sizeof(**out));
    return 0;
}

void calibrator_free(struct calibrator *calibrator)
{
    if (!calibrator)
        return;
    if (calibrator->echo) {
        calibrator->abandoned = true;
        pthread_join(calibrator->thread, NULL);
        echo_close(calibrator->echo);
    }
    close(calibrator->finished);
    free(calibrator);
}

static bool step(void *context)
{
    struct calibrator *calibrator = context;

    echo_step(calibrator->echo);
    return !calibrator->abandoned;
}

static void *measure(void *context)
{
    struct calibrator *calibrator = context;

    calibrator->lateness = timer_lateness_measure(calibrator->duration, step, calibrator);
    eventfd_write(calibrator->finished, 1);
    return NULL;
}

int calibrator_start(struct calibrator *calibrator, const struct agent *agent, uint64_t peer,
                     const Glbf__AgentRequest *request, struct error *err)
{
    if (calibrator->echo)
        return error_host(err, "another calibration is running");

    const Glbf__Node *node = wanted_node(&agent->wanted);
    int code =
        timer_lateness_check_duration(request->calibrate->duration_ns, err)
            ?: echo_open(request->calibrate, &agent->options->ports, node, &calibrator->echo, err);

    if (code)
        return code;
    calibrator->peer = peer;
    calibrator->request_id = request->id;
    calibrator->duration = request->calibrate->duration_ns;
    calibrator->abandoned = false;
    code = pthread_create(&calibrator->thread, NULL, measure, calibrator);
    if (!code)
        return 0;
    echo_close(TAKE(calibrator->echo, NULL));
    return error_errno(err, code, "cannot start a thread");
}

void calibrator_forget(struct calibrator *calibrator, uint64_t peer)
{
    if (peer == calibrator->peer)
        calibrator->abandoned = true;
}

int calibrator_fd(const struct calibrator *calibrator)
{
    return calibrator->finished;
}

void calibrator_finish(struct calibrator *calibrator, struct server *server)
{
    Glbf__Calibration result = GLBF__CALIBRATION__INIT;
    Glbf__AgentReply reply = GLBF__AGENT_REPLY__INIT;
    eventfd_t count;

    if (eventfd_read(calibrator->finished, &count) < 0)
        return;
    pthread_join(calibrator->thread, NULL);
    result.realtime = calibrator->lateness.realtime;
    result.lateness_p50_ns = calibrator->lateness.p50;
    result.lateness_p99_ns = calibrator->lateness.p99;
    result.lateness_p999_ns = calibrator->lateness.p999;
    result.lateness_max_ns = calibrator->lateness.max;
    echo_report(calibrator->echo, &result);
    reply.version = PROTO_VERSION;
    reply.id = calibrator->request_id;
    reply.body_case = GLBF__AGENT_REPLY__BODY_CALIBRATION;
    reply.calibration = &result;
    server_send(server, calibrator->peer, &reply.base);
    echo_close(TAKE(calibrator->echo, NULL));
}
