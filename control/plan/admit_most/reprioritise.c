// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/admit_most/reprioritise.h"

#include "control/plan/route/routing.h"

/* It takes at most as much work as came before it, and at most about a third of a second. */
#define MAX_WORK 20000000
/* That would not last for a try at each of more flows. */
#define MOST_UNPLACED 1000
/* The moves that annealing may make for each flow that it meets grow from round to round. */
#define FIRST_MOVES 20
#define MOST_MOVES 1280
#define GROWTH 4

/* Returns how many it booked. */
static size_t book_round(struct search_space *space, const position_list *flows, uint64_t limit)
{
    size_t booked = 0;

    vec_each (flow, flows) {
        if (!routing_booking(space, *flow) && space->loads->work < limit)
            booked += routing_book(space, *flow, space->loads->annealing.moves == 0);
        loads_commit(space->loads);
    }
    return booked;
}

void reprioritise_to_fit(struct search_space *space, const position_list *flows, uint64_t work)
{
    struct loads *loads = space->loads;
    size_t unplaced = 0, booked = 0;

    vec_each (flow, flows)
        unplaced += !routing_booking(space, *flow);
    if (unplaced > MOST_UNPLACED)
        return;
    loads->annealing.work_limit = loads->work + MIN(work, MAX_WORK);
    for (uint32_t moves = FIRST_MOVES; moves <= MOST_MOVES; moves *= GROWTH) {
        loads->annealing.moves = moves;
        booked += book_round(space, flows, loads->annealing.work_limit);
    }
    loads->annealing.moves = 0;
    /* No flow may be refused that the new priorities have room for. */
    while (booked > 0)
        booked = book_round(space, flows, UINT64_MAX);
}
