// SPDX-License-Identifier: BSD-2-Clause
#include "tests/fuzz/reading.h"

void read_triangle(struct problem *problem)
{
    static const char facts[] =
        "node(a,1). node(b,1). node(c,1). link(a,b,1,9,1). link(a,b,2,9,1).\n"
        "link(b,c,1,9,1). link(a,c,1,9,1). candidate(p,a,c,[a,b,c]).\n"
        "flow(one,a,c). dataReqs(one,0.008,1,1,20,5).\n"
        "flow(two,c,a). dataReqs(two,0.008,1,1,20,5).\n";
    struct input input = {"triangle.pl", facts, sizeof(facts) - 1};
    struct error err;

    insist(!read_inputs(&input, 1, &(struct read_options){.quiet = true}, problem, &err), err.text);
}
