// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/packets/sender.h"

#include <errno.h>
#include <math.h>
#include <sched.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "lib/cpus.h"

/* Flows whose buckets make up for a short wait share their wake-ups, which are dear. */
#define WAKE_GRID (200 * NS_PER_US)
/* A late wake-up is a small part of any longer period. */
#define SPIN_PERIOD (5 * NS_PER_MS)
#define REALTIME_LOAD_PER_CORE 10000

void sender_prepare_thread(double load)
{
    prctl(PR_SET_TIMERSLACK, 1UL);
    setpriority(PRIO_PROCESS, gettid(), PRIO_MIN);
    /*
     * A real-time sender that filled the cores would have the agents throttled with it. An ordinary
     * one falls behind instead.
     */
    if (load <= REALTIME_LOAD_PER_CORE * cpus_count())
        sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = 1});
}

/* How late a packet may go without holding back the ones after it. */
static double leeway(const struct envelope *envelope)
{
    return envelope->pattern == PATTERN_STEADY ? (envelope->burst - 1) * envelope->period : 0;
}

ns_t sender_due(const struct sender *sender)
{
    if (sender->packets.next == sender->planned)
        return NS_NEVER;

    ns_t due = envelope_due(&sender->envelope);

    return leeway(&sender->envelope) >= 4 * WAKE_GRID ? roundup(due, WAKE_GRID) : due;
}

void sender_wait(const struct sender *sender, struct pacer *pacer, ns_t until)
{
    const struct envelope *envelope = &sender->envelope;
    bool precise = until == sender_due(sender) && leeway(envelope) < PACER_MAX_LEAD &&
                   envelope->burst * envelope->period < SPIN_PERIOD;
    ns_t wake = precise ? pacer_wake_time(pacer, until) : until;

    pacer_sleep(pacer, NULL, 0, wake);
    if (wake < until && ns_now() >= wake)
        pacer_spin(pacer, until);
}

void sender_read_departures(struct sender *sender)
{
    struct departure departures[STAMP_BATCH];
    size_t count;

    do {
        count = stamp_read_departures(&sender->socket, departures);
        for (size_t i = 0; i < count; i++) {
            struct sent_packet *packet = sent_packets_find(&sender->packets, departures[i].key);

            if (!packet || !departures[i].time ||
                (packet->sent && (!packet->stood_in || departures[i].stands_in)))
                continue;
            packet->sent = departures[i].time;
            packet->stood_in = departures[i].stands_in;
        }
    } while (count == STAMP_BATCH);
}

static int transmit(struct sender *sender, uint32_t sequence, const void *head, size_t head_size)
{
    static char zeros[UINT16_MAX];
    struct iovec parts[] = {{(void *)head, head_size}, {zeros, sender->size - head_size}};

    if (sendmsg(sender->socket.fd, &(struct msghdr){.msg_iov = parts, .msg_iovlen = 2}, 0) >= 0)
        return 0;

    int code = -errno;

    sender_read_departures(sender);
    stamp_restart(&sender->socket, sequence);
    return code;
}

void sender_send(struct sender *sender, const void *head, size_t head_size)
{
    ns_t wall = ns_clock(CLOCK_REALTIME);
    struct sent_packet *packet = sent_packets_add(&sender->packets, ns_now());
    int code = transmit(sender, packet->sequence, head, head_size);

    /* The first failure may only report an ICMP error about an earlier packet. */
    if (code)
        code = transmit(sender, packet->sequence, head, head_size);
    if (code) {
        sender->refused++;
        sender->refusal = -code;
        stamp_restart(&sender->socket, packet->sequence + 1);
    }

    ns_t left = ns_now();

    sender_read_departures(sender);
    /* The call returns only after the first hop's work, well after the policer saw the packet. */
    if (!sender->socket.hardware && packet->sent >= wall)
        left = MIN(left, packet->handed + (packet->sent - wall));
    envelope_charge(&sender->envelope, left);
    sender->last_left = left;
}

struct sender_summary sender_summarise(const struct sender *sender)
{
    const struct envelope *envelope = &sender->envelope;
    double taken = (double)(sender->last_left - envelope->start) + envelope->period;
    double allowed = fmax(taken, sender->planned * envelope->period);
    double share = sender->packets.next ? sender->packets.next * envelope->period / allowed : 0;

    return (struct sender_summary){envelope->pattern, sender->planned, share};
}

void sender_free(struct sender *sender)
{
    stamp_close(&sender->socket);
    sent_packets_free(&sender->packets);
}
