// SPDX-License-Identifier: BSD-2-Clause
#include "lib/cpus.h"

#include <sched.h>
#include <sys/stat.h>

unsigned cpus_count(void)
{
    cpu_set_t allowed;

    return sched_getaffinity(0, sizeof(allowed), &allowed) ? 1 : CPU_COUNT(&allowed);
}

int cpus_choose(unsigned choice)
{
    struct stat namespace = {0};
    cpu_set_t allowed;

    if (sched_getaffinity(0, sizeof(allowed), &allowed))
        return 0;
    stat("/proc/self/ns/net", &namespace);

    int skip = (namespace.st_ino + choice) % CPU_COUNT(&allowed), cpu = 0;

    while (!CPU_ISSET(cpu, &allowed) || skip-- > 0)
        cpu++;
    return cpu;
}

void cpus_pin(int cpu)
{
    cpu_set_t cpus;

    CPU_ZERO(&cpus);
    CPU_SET(cpu, &cpus);
    sched_setaffinity(0, sizeof(cpus), &cpus);
}
