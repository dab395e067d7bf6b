// SPDX-License-Identifier: BSD-2-Clause
/*
 * Wakes a real-time thread each millisecond, and prints how late each wake-up was, in nanoseconds.
 *
 *     bare_timer COUNT MONOTONIC_START_NS
 */
#include <inttypes.h>

#include "lib/doctor/timer_lateness.h"
#include "lib/time/pacer.h"

int main(int argc, char **argv)
{
    if (argc != 3 || pacer_make_realtime())
        return STATUS_INPUT;
    ns_sleep_until(strtoll(argv[2], NULL, 10));

    sample_list samples = timer_lateness_sample(strtoul(argv[1], NULL, 10), NULL, NULL);

    vec_each (sample, &samples)
        printf("%" PRId64 "\n", *sample);
    vec_free(&samples);
    return STATUS_OK;
}
