// SPDX-License-Identifier: BSD-2-Clause
#include "lib/time/standby.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/param.h>

#include "lib/alloc.h"
#include "lib/cpus.h"

/* How late the main thread may be. */
#define EXACT_GRACE (5 * NS_PER_US)
#define LOOSE_GRACE (200 * NS_PER_US)
/* While the main thread is away, nothing may announce new input. */
#define POLL_INTERVAL (100 * NS_PER_US)
#define WAKE_INTERVAL (250 * NS_PER_US)
#define SPIN_PERCENT 5
/* The kernel leaves a backlog after 300 packets, which take longer than this. */
#define QUICK_SEND(frames) ((100 + 3 * (ns_t)(frames)) * NS_PER_US)

struct standby {
    struct standby_job job;
    int main_cpu, own_cpu;
    pthread_t thread;
    bool running;
    atomic_bool stopping;
    int main_bell, own_bell; /* eventfds */
    int events;              /* of the input and its own bell, each reported once */

    _Atomic ns_t exact, loose;
    _Atomic ns_t watched; /* when the sleeping standby means to step in; 0 while it is awake */
    _Atomic uint64_t main_turns;

    pthread_mutex_t lock;
    bool has_turn, sent_last; /* the standby, and not the main thread */
    ns_t backlog_until;
};

static ns_t after(ns_t time, ns_t grace)
{
    return time == NS_NEVER ? time : time + grace;
}

static ns_t time_to_step_in(const struct standby *standby)
{
    ns_t exact = after(standby->exact, EXACT_GRACE), loose = after(standby->loose, LOOSE_GRACE);

    return MIN(exact, loose);
}

/* What only the second thread knows. */
struct watch {
    struct pacer pacer;
    ns_t input_due;      /* when it steps in to read the input, */
    uint64_t main_turns; /* unless the main thread has ended more turns than this */
};

static void step_in(struct standby *standby, struct watch *watch)
{
    if (pthread_mutex_trylock(&standby->lock)) {
        pacer_sleep(&watch->pacer, NULL, 0, ns_now() + WAKE_INTERVAL);
        return;
    }
    standby->has_turn = true;

    bool more = standby->job.turn(standby->job.context);

    standby->has_turn = false;
    watch->main_turns = standby->main_turns;
    pthread_mutex_unlock(&standby->lock);
    standby_wake_main(standby);

    ns_t now = ns_now();

    watch->input_due = now + POLL_INTERVAL;
    if (!more && time_to_step_in(standby) <= now)
        pacer_sleep(&watch->pacer, NULL, 0, watch->input_due);
}

static void sleep_on_watch(struct standby *standby, struct watch *watch, ns_t due, ns_t until)
{
    struct epoll_event events[2];
    ns_t now = ns_now();

    if (!pacer_may_wake(&watch->pacer, now, WAKE_INTERVAL)) {
        pacer_sleep(&watch->pacer, NULL, 0, now + WAKE_INTERVAL);
    } else {
        /* Either the main thread sees this store, or this thread sees an earlier time. */
        standby->watched = due;
        if (time_to_step_in(standby) >= due)
            pacer_sleep(&watch->pacer, &(struct pollfd){standby->events, POLLIN}, 1, until);
        standby->watched = 0;
    }

    uint64_t turns = standby->main_turns;
    int count = epoll_wait(standby->events, events, ARRAY_SIZE(events), 0);

    for (int i = 0; i < count; i++) {
        if (events[i].data.fd != standby->job.input ||
            (turns == watch->main_turns && watch->input_due != NS_NEVER))
            continue;
        watch->main_turns = turns;
        watch->input_due = ns_now() + standby->job.input_grace;
    }
}

static void *stand_by(void *context)
{
    struct standby *standby = context;
    struct watch watch = {{.spin_percent = SPIN_PERCENT, .polite = true}, NS_NEVER};

    pthread_setname_np(pthread_self(), "glbf-standby");
    cpus_pin(standby->own_cpu);
    pacer_make_realtime();
    while (!standby->stopping) {
        if (standby->main_turns != watch.main_turns)
            watch.input_due = NS_NEVER;

        ns_t due = time_to_step_in(standby), now = ns_now();
        ns_t wake = pacer_wake_time(&watch.pacer, standby->exact);

        due = MIN(due, watch.input_due);
        if (now >= due)
            step_in(standby, &watch);
        else if (now >= wake)
            pacer_spin(&watch.pacer, due);
        else
            sleep_on_watch(standby, &watch, due, MIN(wake, due));
    }
    return NULL;
}

static int watch_descriptor(const struct standby *standby, int fd)
{
    struct epoll_event event = {.events = EPOLLIN | EPOLLET, .data.fd = fd};

    return epoll_ctl(standby->events, EPOLL_CTL_ADD, fd, &event) ? -errno : 0;
}

static int start_thread(struct standby *standby)
{
    standby->own_bell = eventfd(0, EFD_CLOEXEC);
    standby->events = epoll_create1(EPOLL_CLOEXEC);
    if (standby->own_bell < 0 || standby->events < 0)
        return -errno;

    int code = watch_descriptor(standby, standby->own_bell)
                   ?: watch_descriptor(standby, standby->job.input)
                   ?: -pthread_create(&standby->thread, NULL, stand_by, standby);

    standby->running = !code;
    return code;
}

int standby_open(const struct standby_job *job, bool wanted, struct standby **out)
{
    /* Set first, as the second thread may take a turn at once. */
    struct standby *standby = *out = xmalloc(sizeof(*standby));

    *standby = (struct standby){
        .job = *job,
        .main_cpu = cpus_choose(0),
        .own_cpu = cpus_choose(1),
        .main_bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
        .own_bell = -1,
        .events = -1,
        .exact = NS_NEVER,
        .loose = NS_NEVER,
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };

    int code = standby->main_bell < 0 ? -EMFILE : 0;

    if (!code && wanted && cpus_count() > 1)
        code = start_thread(standby);
    if (code)
        standby_close(TAKE(*out, NULL));
    return code;
}

void standby_close(struct standby *standby)
{
    if (!standby)
        return;
    if (standby->running) {
        standby->stopping = true;
        eventfd_write(standby->own_bell, 1);
        pthread_join(standby->thread, NULL);
    }
    close_descriptor(&standby->main_bell);
    close_descriptor(&standby->own_bell);
    close_descriptor(&standby->events);
    free(standby);
}

void standby_wake_main(struct standby *standby)
{
    eventfd_write(standby->main_bell, 1);
}

void standby_become_main(struct standby *standby)
{
    cpus_pin(standby->main_cpu);
}

bool standby_take_turn(struct standby *standby)
{
    pthread_mutex_lock(&standby->lock);

    bool more = standby->job.turn(standby->job.context);

    standby->main_turns++;
    pthread_mutex_unlock(&standby->lock);
    if (time_to_step_in(standby) < standby->watched) {
        standby->watched = 0;
        eventfd_write(standby->own_bell, 1);
    }
    return more;
}

void standby_sleep(struct standby *standby, struct pacer *pacer, bool listening, ns_t until)
{
    struct pollfd fds[] = {{standby->main_bell, POLLIN}, {standby->job.input, POLLIN}};

    if (pacer_sleep(pacer, fds, 1 + listening, until) && fds[0].revents)
        eventfd_read(standby->main_bell, &(eventfd_t){0});
}

bool standby_has_turn(const struct standby *standby)
{
    return standby->has_turn;
}

void standby_expect(struct standby *standby, ns_t exact, ns_t loose)
{
    standby->exact = exact;
    standby->loose = loose;
}

bool standby_may_send(const struct standby *standby, ns_t now)
{
    return standby_sent_last(standby) || now >= standby->backlog_until;
}

void standby_note_send(struct standby *standby, ns_t start, ns_t end, unsigned frames)
{
    standby->sent_last = standby->has_turn;
    standby->backlog_until = end - start > QUICK_SEND(frames) ? end + STANDBY_LONGEST_BACKLOG : 0;
}

bool standby_sent_last(const struct standby *standby)
{
    return standby->sent_last == standby->has_turn;
}
