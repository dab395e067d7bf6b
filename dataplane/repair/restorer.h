// SPDX-License-Identifier: BSD-2-Clause
/*
 * Restores what other tools remove or alter. It keeps a record of the kernel's state as the agent
 * left it, compares that with the kernel after a notice, and runs the agent's set-up calls again.
 */
#pragma once

#include "dataplane/messages/problems.h"
#include "dataplane/node/agent.h"

struct guard;

/* Takes the first record, so the hold must have started. */
int guard_open(struct agent *agent, struct guard **out, struct error *err);
void guard_close(struct guard *guard);

/* Takes a notice that the agent did not cause, or NULL if some were lost. */
void guard_notice(struct guard *guard, struct nlmsghdr *message);

/* When guard_run() has work, or NS_NEVER. */
ns_t guard_due(const struct guard *guard);
void guard_run(struct guard *guard);

/* Before the agent changes anything: restores at once, so that no damage enters the next record. */
void guard_settle(struct guard *guard);
/* After it has: takes the record anew. `ports` says whether more than flows may have changed. */
void guard_record(struct guard *guard, bool ports);
/*
 * Call this once the notices since guard_settle() are in. If a tool was at work meanwhile, the
 * record may have its changes. The guard then rests until there is a better one.
 */
bool guard_doubts_record(struct guard *guard);
/* In place of guard_settle(), before the next try. */
void guard_set_up_again(struct guard *guard);

/* Also looks at what the kernel sends no notices of. */
void guard_report(struct guard *guard, struct problems *problems, Glbf__NodeStats *out);
/* Looks at everything, and gives what is still wrong and what has just been. */
void guard_examine(struct guard *guard, struct arena *memory, Glbf__NodeInfo *out);
