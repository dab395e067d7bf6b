// SPDX-License-Identifier: BSD-2-Clause
/* Problems for the planner's tests, and what every plan must satisfy. */
#pragma once

#include "control/plan/planner.h"
#include "lib/rng.h"

#define MS NS_PER_MS
#define US NS_PER_US
#define LAX .latency = 50 * MS, .tolerance = 10 * MS
#define AUTO_PROBLEM CLEANUP(problem_free) struct problem
#define AUTO_PLAN CLEANUP(plan_free) struct plan

/* Nodes are named by one letter, and are added with no processing time when first named. */
uint32_t node_named(struct problem *problem, char name);

/* Adds both directions of cables written as "ab bc", with the values of `like`. */
void add_cables(struct problem *problem, const char *cables, struct link like);
/* 1 ms and 100 Mbit/s, and never fails. */
extern const struct link plain_link;

/*
 * Adds a flow between ends written as "ac". What `like` leaves at 0 becomes one replica of weight 1
 * with single packets of 882 B (1,000 B on the wire for up to two hops) at 1 Mbit/s.
 */
uint32_t add_flow(struct problem *problem, const char *id, const char *ends, struct flow like);
/* The same with ends written as "a:bcd", for a flow from a to three listeners. */
uint32_t add_tree(struct problem *problem, const char *id, const char *ends, struct flow like);
/* Replaces the flow's listeners, which are written as "bcd". */
void set_listeners(struct problem *problem, uint32_t flow, const char *names);
/* With a cable of 100 Mbit/s. It takes over the name. */
uint32_t add_host(struct problem *problem, char *name, uint32_t at);
void add_avoid(struct problem *problem, uint32_t flow, const char *id);
/* Paths are written as "abc". */
void add_candidate(struct problem *problem, const char *path);
void pin_path(struct problem *problem, uint32_t flow, const char *path);

/* The route's nodes, as "abc". The text lasts until the next call. */
const char *route_text(const struct problem *problem, const struct route *route);

/* Fails the test if the checker finds a fault. */
void assert_valid(const struct problem *problem, const struct plan *plan);
/* Plans, and asserts that the plan is valid. */
struct plan valid_plan(const struct problem *problem, struct plan_options options);
double admitted_weight(const struct problem *problem, const struct plan *plan);

/* A problem where every rule binds now and then. */
struct problem random_problem(struct rng *rng, uint32_t nodes, uint32_t cables, uint32_t flows);
/* Appends one more such flow. */
uint32_t add_random_flow(struct problem *problem, struct rng *rng, uint32_t number);
/* The same with one to four listeners, and now and then an Ethernet match or early delivery. */
uint32_t add_random_tree(struct problem *problem, struct rng *rng, uint32_t number);
