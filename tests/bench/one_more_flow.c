// SPDX-License-Identifier: BSD-2-Clause
/* Prints the mean microseconds of planner_add() and planner_remove() on a BA network of N nodes. */
#include <stdio.h>

#include "control/plan/paper/generate.h"
#include "control/plan/planner.h"
#include "lib/log.h"

#define PLACED 10000
#define TRIALS 1000

/* The flows are thin, so that they all fit even a tiny network. */
static int draw(struct problem *problem, uint32_t count, struct rng *rng, struct error *err)
{
    int code = generate_flows(problem, &(struct random_flows){.count = count}, rng, err);

    for (size_t i = problem->flows.count - count; !code && i < problem->flows.count; i++) {
        problem->flows.at[i].packet = 100;
        problem->flows.at[i].burst = 1;
        problem->flows.at[i].rate = 1e4;
    }
    return code;
}

int main(int argc, char **argv)
{
    struct problem problem = {0};
    struct rng rng = {1};
    struct error err;
    ns_t adding = 0, removing = 0;

    generate_network(&problem, NETWORK_BARABASI_ALBERT,
                     argc > 1 ? strtoul(argv[1], NULL, 10) : 1024, &rng);
    if (draw(&problem, PLACED, &rng, &err))
        return error_report(&err);

    struct planner *planner = planner_new(&problem, &(struct plan_options){0});

    planner_place_all(planner);
    if (draw(&problem, TRIALS, &rng, &err))
        return error_report(&err);
    for (uint32_t flow = PLACED + TRIALS; flow-- > PLACED;) {
        ns_t start = ns_clock(CLOCK_THREAD_CPUTIME_ID);

        if (!planner_add(planner, flow)) {
            log_error("a flow was refused: %s", planner_plan(planner)->flows.at[flow].detail);
            return STATUS_UNMET;
        }

        ns_t added = ns_clock(CLOCK_THREAD_CPUTIME_ID);

        planner_remove(planner, flow);
        adding += added - start;
        removing += ns_clock(CLOCK_THREAD_CPUTIME_ID) - added;
    }
    printf("%f %f\n", (double)adding / TRIALS / NS_PER_US, (double)removing / TRIALS / NS_PER_US);
    planner_free(planner);
    problem_free(&problem);
    return STATUS_OK;
}
