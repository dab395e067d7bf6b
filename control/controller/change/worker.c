// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/change/worker.h"

#include <pthread.h>
#include <sys/eventfd.h>
#include <sys/resource.h>

#include "lib/log.h"

/* The event loop then gets three quarters of a core that the two share. */
#define NICENESS 5
/* What the main thread usually has. A thread's default can be far less. */
#define STACK_BYTES (8 << 20)

struct worker {
    void (*job)(void *context);
    void *context;
    bool detached;
    int ended; /* an eventfd, or -1 if there is no thread to wait for */
    pthread_t thread;
};

static void *run(void *argument)
{
    struct worker *worker = argument;

    /* On Linux each thread has a priority of its own. */
    setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + NICENESS);
    worker->job(worker->context);
    if (worker->detached)
        free(worker);
    else
        eventfd_write(worker->ended, 1);
    return NULL;
}

static bool start_thread(struct worker *worker, pthread_t *thread)
{
    pthread_attr_t attributes;

    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);

    int failure = pthread_create(thread, &attributes, run, worker);

    pthread_attr_destroy(&attributes);
    return failure == 0;
}

struct worker *worker_start(void (*job)(void *context), void *context)
{
    struct worker *worker =
        xmemdup(&(struct worker){job, context, .ended = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)},
                sizeof(*worker));

    if (worker->ended < 0 || !start_thread(worker, &worker->thread)) {
        log_warning("no thread can be started, so all else waits while a change is worked on");
        close_descriptor(&worker->ended);
        job(context);
    }
    return worker;
}

void worker_watch(const struct worker *worker, poll_list *polled)
{
    if (worker)
        vec_push(polled, (struct pollfd){worker->ended, POLLIN});
}

bool worker_is_busy(struct worker **worker)
{
    eventfd_t count;

    if (*worker && (*worker)->ended >= 0) {
        if (eventfd_read((*worker)->ended, &count) < 0)
            return true;
        pthread_join((*worker)->thread, NULL);
        close((*worker)->ended);
    }
    free(TAKE(*worker, NULL));
    return false;
}

void worker_start_detached(void (*job)(void *context), void *context)
{
    struct worker *worker = xmemdup(&(struct worker){job, context, true}, sizeof(*worker));
    pthread_t thread;

    if (start_thread(worker, &thread)) {
        pthread_detach(thread);
    } else {
        free(worker);
        job(context);
    }
}
