// SPDX-License-Identifier: BSD-2-Clause
/*
 * Receives blast's packets. Prints "ready", and on SIGTERM how many arrived, and how many of them
 * within the tolerance of the planned latency.
 *
 *     tally PORT PLANNED_NS TOLERANCE_NS
 */
#include "tests/bench/tally.h"

#include <arpa/inet.h>
#include <err.h>
#include <signal.h>

#include "bench_tally.skel.h"
#include "lib/alloc.h"

int main(int argc, char **argv)
{
    if (argc != 4)
        return STATUS_INPUT;

    struct sockaddr_in address = {AF_INET, htons(strtoul(argv[1], NULL, 10))};
    struct tally_bpf *filter = tally_bpf__open_and_load();
    AUTO_CLOSE int fd = socket(AF_INET, SOCK_DGRAM, 0);
    sigset_t stop;

    if (!filter)
        err(STATUS_HOST, "cannot load the filter");

    int program = bpf_program__fd(filter->progs.count);
    struct tally *tally = &filter->bss->tally;

    *tally = (struct tally){strtoll(argv[2], NULL, 10), strtoll(argv[3], NULL, 10)};
    if (setsockopt(fd, SOL_SOCKET, SO_ATTACH_BPF, &program, sizeof(program)) ||
        bind(fd, (struct sockaddr *)&address, sizeof(address)))
        err(STATUS_HOST, "cannot listen");
    sigemptyset(&stop);
    sigaddset(&stop, SIGTERM);
    sigprocmask(SIG_BLOCK, &stop, NULL);
    puts("ready");
    fflush(stdout);
    sigwaitinfo(&stop, NULL);
    printf("%llu %llu\n", tally->arrived, tally->punctual);
    tally_bpf__destroy(filter);
    return STATUS_OK;
}
