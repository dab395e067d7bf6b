// SPDX-License-Identifier: BSD-2-Clause
/*
 * A lab's folder, /run/glbf/lab/NAME, which holds all that the lab is: its description, its
 * sockets and logs, and a mount for each namespace. A process belongs to a lab exactly if it is in
 * one of those namespaces, so removal needs no list of process ids that could go stale.
 */
#pragma once

#include "control/model/problem.h"
#include "lib/error.h"

#define LAB_DEFAULT_NAME "default"
/* In place of a node's position. */
#define LAB_WIRE NO_INDEX

/* Fails unless the name can be a lab's. NULL is the default name, here and below. */
int lab_check_name(const char *name, struct error *err);

/* The caller frees these. */
NEVER_NULL PRINTF(2) char *lab_path(const char *name, const char *format, ...);
NEVER_NULL char *lab_controller_address(const char *name);
NEVER_NULL char *lab_agent_address(const char *name, uint32_t node);
/* A node's file of a kind: "net" for its namespace, "sock" or "log". */
NEVER_NULL char *lab_node_path(const char *name, uint32_t node, const char *kind);

/* Words a negative errno from opening one of the lab's files, and returns it. */
int lab_folder_cannot_open(const char *name, int code, struct error *err);

/* The namespaces' mounts, and the agents' sockets and logs, are in this subfolder. */
#define LAB_NODES "nodes"

/*
 * Makes the folder, and returns a descriptor that owns it. If the descriptor closes before
 * lab_folder_keep(), as when its process is killed, the lab counts as abandoned.
 */
int lab_folder_claim(const char *name, struct error *err);
int lab_folder_keep(const char *name, struct error *err);

/* Makes a namespace that lasts as long as the folder, as `path`. Returns a descriptor of it. */
int lab_folder_add_namespace(const char *path, struct error *err);

/* Ends the lab's processes, removes all that it has, and closes the owning descriptor. */
int lab_folder_release(const char *name, int owner, struct error *err);

/*
 * The same for labs that other processes made. Each returns how many it removed. Some inits collect
 * the dead only every few seconds; with `until_gone` these also wait, briefly, for that.
 */
int lab_folder_remove(const char *name, bool until_gone, struct error *err);
size_t lab_folder_remove_abandoned(bool until_gone);

/* Appends the names of this host's labs in order. The caller frees them. */
void lab_folder_list(name_list *names);
