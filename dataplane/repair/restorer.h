// SPDX-License-Identifier: BSD-2-Clause
/*
 * Restores what other tools remove or alter. It keeps a record of the kernel's state as the agent
 * left it, compares that with the kernel after a notice, and runs the agent's set-up calls again.
 */
#pragma once

#include "dataplane/messages/problems.h"
#include "dataplane/node/agent.h"

struct restorer;

/* Takes the first record, so the hold must have started. */
int restorer_open(struct agent *agent, struct restorer **out, struct error *err);
void restorer_close(struct restorer *restorer);

/* Takes a notice that the agent did not cause, or NULL if some were lost. */
void restorer_notice(struct restorer *restorer, struct nlmsghdr *message);

/* When restorer_run() has work, or NS_NEVER. */
ns_t restorer_due(const struct restorer *restorer);
void restorer_run(struct restorer *restorer);

/* Before the agent changes anything: restores at once, so that no damage enters the next record. */
void restorer_settle(struct restorer *restorer);
/* After it has: takes the record anew. `ports` says whether more than flows may have changed. */
void restorer_record(struct restorer *restorer, bool ports);
/*
 * Call this once the notices since restorer_settle() are in. If a tool was at work meanwhile, the
 * record may have its changes. The restorer then rests until there is a better one.
 */
bool restorer_doubts_record(struct restorer *restorer);
/* In place of restorer_settle(), before the next try. */
void restorer_set_up_again(struct restorer *restorer);

/* Also looks at what the kernel sends no notices of. */
void restorer_report(struct restorer *restorer, struct problems *problems, Glbf__NodeStats *out);
/* Looks at everything, and gives what is still wrong and what has just been. */
void restorer_examine(struct restorer *restorer, struct arena *memory, Glbf__NodeInfo *out);
