// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/lab.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>

#include "control/lab/daemons.h"
#include "control/lab/emulation/delay_check.h"
#include "control/lab/enter.h"
#include "control/lab/lab_folder.h"
#include "control/lab/lab_json.h"
#include "control/lab/network/cabling.h"
#include "control/lab/network/routes.h"
#include "lib/log.h"
#include "lib/os/descriptors.h"
#include "lib/os/interrupt.h"

#define CABLES_FILE "cables"

char *lab_node_path(const struct lab *lab, uint32_t node, const char *kind)
{
    if (node == LAB_WIRE)
        return lab_path(lab->name, LAB_NODES "/wire.%s", kind);
    return lab_path(lab->name, LAB_NODES "/%u.%s", node + 1, kind);
}

char *lab_agent_address(const struct lab *lab, uint32_t node)
{
    AUTO_FREE char *path = lab_node_path(lab, node, "sock");

    return xasprintf("unix:%s", path);
}

static struct lab *new_lab(const char *name, struct layout *layout, int owner)
{
    struct lab lab = {
        .name = xstrdup(name),
        .layout = *layout,
        .wire = -1,
        .owner = owner,
    };

    descriptors_allow_many();
    *layout = (struct layout){0};
    lab.netns = xcalloc(lab.layout.nodes.count, sizeof(*lab.netns));
    for (size_t node = 0; node < lab.layout.nodes.count; node++)
        lab.netns[node] = -1;
    return xmemdup(&lab, sizeof(lab));
}

static int hold_namespace(const struct lab *lab, uint32_t node, int *out, struct error *err)
{
    AUTO_FREE char *path = lab_node_path(lab, node, "net");

    if (lab->owner >= 0)
        *out = interrupt_check(err) ?: home_add_namespace(path, err);
    else if ((*out = open(path, O_RDONLY | O_CLOEXEC)) < 0)
        return error_errno(err, errno, "cannot open %s", path);
    return *out < 0 ? *out : 0;
}

/* Makes the namespaces of a lab that this process owns, and opens those of any other. */
static int hold_namespaces(struct lab *lab, struct error *err)
{
    int code = hold_namespace(lab, LAB_WIRE, &lab->wire, err);

    for (uint32_t node = 0; node < lab->layout.nodes.count && !code; node++)
        code = hold_namespace(lab, node, &lab->netns[node], err);
    return code;
}

static int build(struct lab *lab, const struct lab_options *options, struct error *err)
{
    AUTO_FREE char *cables = lab_path(lab->name, CABLES_FILE);

    log_progress("building %zu nodes and their links", lab->layout.nodes.count);

    int code = cables_create(cables, lab->layout.ends.count, &lab->cables, err);

    code = code ?: hold_namespaces(lab, err);
    code = code ?: cabling_create(lab, err);
    code = code ?: routes_create(lab, err);
    code = code ?: daemons_start_line(lab, options, err);
    code = code ?: delays_measure(lab, err);
    code = code ?: daemons_start_control(lab, options, err);
    code = code ?: enter_write_hosts(lab, err);
    return code ?: record_save(lab, err);
}

int lab_create(const char *name, struct layout *layout, const struct lab_options *options,
               struct lab **out, struct error *err)
{
    int owner = home_claim(name, err);

    if (owner < 0)
        return owner;

    struct lab *lab = new_lab(name, layout, owner);
    int code = build(lab, options, err);
    struct error later;

    if (!code)
        *out = lab;
    else if (lab_destroy(lab, &later) < 0)
        log_warning("%s", later.text);
    return code;
}

int lab_destroy(struct lab *lab, struct error *err)
{
    AUTO_FREE char *name = xstrdup(lab->name);
    int owner = TAKE(lab->owner, -1);

    log_progress("removing the lab");
    lab_close(lab);

    int code = home_release(name, owner, err);

    log_progress_end();
    return code;
}

int lab_open(const char *name, struct lab **out, struct error *err)
{
    struct layout layout;

    name = name ? name : LAB_DEFAULT_NAME;

    int code = lab_check_name(name, err) ?: record_load(name, &layout, err);

    if (code)
        return code;

    AUTO_FREE char *cables = lab_path(name, CABLES_FILE);
    struct lab *lab = new_lab(name, &layout, -1);

    code =
        cables_open(cables, lab->layout.ends.count, &lab->cables, err) ?: hold_namespaces(lab, err);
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
    for (size_t node = 0; node < lab->layout.nodes.count; node++)
        close_descriptor(&lab->netns[node]);
    close_descriptor(&lab->wire);
    close_descriptor(&lab->owner);
    cables_close(lab->cables);
    layout_free(&lab->layout);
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

int lab_set_cut(struct lab *lab, uint32_t end, bool cut, struct error *err)
{
    AUTO_CLOSE int lock = lab_lock(lab->name, err);
    struct cable_direction *directions = lab->cables->directions;

    if (lock < 0)
        return lock;
    if (cable_is_cut(&directions[end]) == cut)
        return 0;
    directions[end].dark_until = directions[far_end(end)].dark_until = cut ? NS_NEVER : ns_now();
    return cabling_set_carrier(lab, end, !cut, err) ?: routes_update(lab, end, err);
}
