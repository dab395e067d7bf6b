// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/instance/lab.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>

#include "control/lab/instance/lab_json.h"
#include "lib/log.h"
#include "lib/os/descriptors.h"
#include "lib/os/interrupt.h"

#define CABLES_FILE "cables"

static struct lab *new_lab(const char *name, struct lab_topology *topology, int owner)
{
    struct lab lab = {
        .name = xstrdup(name),
        .topology = *topology,
        .wire = -1,
        .owner = owner,
    };

    descriptors_allow_many();
    *topology = (struct lab_topology){0};
    lab.netns = xcalloc(lab.topology.nodes.count, sizeof(*lab.netns));
    for (size_t node = 0; node < lab.topology.nodes.count; node++)
        lab.netns[node] = -1;
    return xmemdup(&lab, sizeof(lab));
}

static int hold_namespace(const struct lab *lab, uint32_t node, int *out, struct error *err)
{
    AUTO_FREE char *path = lab_node_path(lab->name, node, "net");

    if (lab->owner >= 0)
        *out = interrupt_check(err) ?: lab_folder_add_namespace(path, err);
    else if ((*out = open(path, O_RDONLY | O_CLOEXEC)) < 0)
        return error_errno(err, errno, "cannot open %s", path);
    return *out < 0 ? *out : 0;
}

/* Makes the cables and namespaces of a lab that this process owns, and opens those of any other. */
static int hold_parts(struct lab *lab, struct error *err)
{
    AUTO_FREE char *cables = lab_path(lab->name, CABLES_FILE);
    int code = (lab->owner >= 0 ? cables_create : cables_open)(cables, lab->topology.ends.count,
                                                               &lab->cables, err)
                   ?: hold_namespace(lab, LAB_WIRE, &lab->wire, err);

    for (uint32_t node = 0; node < lab->topology.nodes.count && !code; node++)
        code = hold_namespace(lab, node, &lab->netns[node], err);
    return code;
}

int lab_claim(const char *name, struct lab_topology *topology, struct lab **out, struct error *err)
{
    int owner = lab_folder_claim(name, err);

    if (owner < 0)
        return owner;

    struct lab *lab = new_lab(name, topology, owner);

    log_progress("building %zu nodes and their links", lab->topology.nodes.count);

    int code = hold_parts(lab, err);

    if (code)
        return lab_destroy(lab, code, err);
    *out = lab;
    return 0;
}

int lab_destroy(struct lab *lab, int code, struct error *err)
{
    AUTO_FREE char *name = xstrdup(lab->name);
    int owner = TAKE(lab->owner, -1);
    struct error later;

    log_progress("removing the lab");
    lab_close(lab);

    int removed = lab_folder_release(name, owner, code ? &later : err);

    log_progress_end();
    if (code && removed < 0)
        log_warning("%s", later.text);
    return code ?: removed;
}

int lab_open(const char *name, struct lab **out, struct error *err)
{
    struct lab_topology topology;

    name = name ? name : LAB_DEFAULT_NAME;

    int code = lab_check_name(name, err) ?: lab_json_load(name, &topology, err);

    if (code)
        return code;

    struct lab *lab = new_lab(name, &topology, -1);

    code = hold_parts(lab, err);
    if (code)
        lab_close(lab);
    else
        *out = lab;
    return code;
}

void lab_close(struct lab *lab)
{
    if (!lab)
        return;
    for (size_t node = 0; node < lab->topology.nodes.count; node++)
        close_descriptor(&lab->netns[node]);
    close_descriptor(&lab->wire);
    close_descriptor(&lab->owner);
    cables_close(lab->cables);
    topology_free(&lab->topology);
    free(lab->netns);
    free(lab->name);
    free(lab);
}

int lab_lock(const char *name, struct error *err)
{
    AUTO_FREE char *path = lab_path(name, CABLES_FILE);
    AUTO_CLOSE int lock = open(path, O_RDONLY | O_CLOEXEC);

    if (lock < 0 || flock(lock, LOCK_EX) < 0)
        return error_errno(err, errno, "cannot lock %s", path);
    return TAKE(lock, -1);
}
