// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/instance/enter.h"

#include <ctype.h>
#include <errno.h>
#include <sched.h>
#include <stdio.h>
#include <sys/mount.h>

#define SYSTEM_HOSTS "/etc/hosts"

/* A name's IPv6 address has a name of its own, so that programs pick IPv4, as flows do. */
static void write_node(const struct lab_node *node, FILE *out)
{
    AUTO_FREE char *name = xstrdup(node->name);

    for (char *c = name; *c; c++)
        if (!isascii(*c) || (!isalnum(*c) && *c != '.' && *c != '_'))
            *c = '-';
    fprintf(out, "%s %s\n", prefix_format(&node->address[LAB_IPV4]).text, name);
    fprintf(out, "%s %s.v6\n", prefix_format(&node->address[LAB_IPV6]).text, name);
}

int enter_write_hosts(const struct lab *lab, struct error *err)
{
    AUTO_FREE char *path = lab_path(lab->name, "hosts");
    FILE *out = fopen(path, "we");

    if (!out)
        return error_errno(err, errno, "cannot write %s", path);
    vec_each (node, &lab->topology.nodes)
        write_node(node, out);

    FILE *system = fopen(SYSTEM_HOSTS, "re");

    for (int c; system && (c = getc(system)) != EOF;)
        putc(c, out);
    if (system)
        fclose(system);
    return fclose(out) ? error_errno(err, errno, "cannot write %s", path) : 0;
}

int enter_node(const struct lab *lab, uint32_t node, struct error *err)
{
    AUTO_FREE char *hosts = lab_path(lab->name, "hosts");

    if (setns(lab->netns[node], CLONE_NEWNET) < 0)
        return error_errno(err, errno, "cannot enter node '%s'", lab->topology.nodes.at[node].name);
    /* The rest is comfort. A host that forbids it, such as a chroot, still gets the network. */
    if (unshare(CLONE_NEWNS) == 0 && mount("none", "/", "none", MS_REC | MS_SLAVE, NULL) == 0) {
        mount("sysfs", "/sys", "sysfs", MS_NOSUID | MS_NODEV | MS_NOEXEC, NULL);
        mount(hosts, SYSTEM_HOSTS, "none", MS_BIND, NULL);
    }
    return 0;
}
