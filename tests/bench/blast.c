// SPDX-License-Identifier: BSD-2-Clause
/*
 * Sends UDP packets at a steady rate, and prints how many it sent and in how many seconds. Each
 * starts with the monotonic time just before the call that sent it.
 *
 *     blast ADDRESS PORT PACKET_BYTES PACKETS_PER_SECOND SECONDS
 */
#include <arpa/inet.h>
#include <stdio.h>
#include <sys/param.h>
#include <sys/prctl.h>

#include "lib/alloc.h"
#include "lib/time/nstime.h"

#define BATCH 64
#define HEADER_BYTES 28
#define TICK (200 * NS_PER_US)
/* After a stall it makes up no more than this, so that the rate stays the rate. */
#define CATCH_UP (2 * NS_PER_MS)

int main(int argc, char **argv)
{
    if (argc != 6)
        return STATUS_INPUT;

    struct sockaddr_in to = {AF_INET, htons(strtoul(argv[2], NULL, 10)), {inet_addr(argv[1])}};
    double period = NS_PER_S / strtod(argv[4], NULL);
    static ns_t payload[UINT16_MAX / sizeof(ns_t)];
    struct iovec part = {payload, (uint16_t)(strtoul(argv[3], NULL, 10) - HEADER_BYTES)};
    struct mmsghdr messages[BATCH];
    AUTO_CLOSE int fd = socket(AF_INET, SOCK_DGRAM, 0);

    if (connect(fd, (struct sockaddr *)&to, sizeof(to)) < 0) {
        perror("connect");
        return STATUS_HOST;
    }
    prctl(PR_SET_TIMERSLACK, 1UL);
    for (int i = 0; i < BATCH; i++)
        messages[i].msg_hdr = (struct msghdr){.msg_iov = &part, .msg_iovlen = 1};

    ns_t start = ns_now(), end = start + strtod(argv[5], NULL) * NS_PER_S, now;
    double next = start;
    unsigned long sent = 0;

    while ((now = ns_now()) < end) {
        next = MAX(next, now - CATCH_UP);
        payload[0] = now;

        int due = MIN((now - next) / period, BATCH);
        int done = due ? sendmmsg(fd, messages, due, 0) : 0;

        sent += MAX(done, 0);
        next += MAX(done, 0) * period;
        if (due < BATCH)
            nanosleep(&(struct timespec){.tv_nsec = TICK}, NULL);
    }
    printf("%lu %.6f\n", sent, (double)(now - start) / NS_PER_S);
    return STATUS_OK;
}
