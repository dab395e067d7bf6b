// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/hold/rps.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>

#include "lib/cpus.h"
#include "lib/net/netdev.h"

/* A mask is words of 32 bits in hexadecimal, with commas between them. */
#define WORD_BITS 32
#define MASK_SIZE 4096

/* /sys shows the devices of the namespace that mounted it, which in a lab is not ours. */
int rps_open_sysfs(void)
{
    AUTO_CLOSE int context = fsopen("sysfs", FSOPEN_CLOEXEC);
    int own = context < 0 || fsconfig(context, FSCONFIG_CMD_CREATE, NULL, NULL, 0)
                  ? -1
                  : fsmount(context, FSMOUNT_CLOEXEC, 0);

    return own >= 0 ? own : open("/sys", O_PATH | O_CLOEXEC);
}

static int read_text(int sysfs, const char *path, char text[MASK_SIZE])
{
    AUTO_CLOSE int fd = openat(sysfs, path, O_RDONLY | O_CLOEXEC);
    ssize_t size = fd < 0 ? -1 : read(fd, text, MASK_SIZE - 1);

    text[size < 0 ? 0 : size] = '\0';
    return size < 0 ? -errno : 0;
}

static int count_cpus(const char *mask)
{
    int count = 0;

    for (; *mask; mask++)
        count += __builtin_popcountl(strtoul((char[]){*mask, '\0'}, NULL, 16));
    return count;
}

static int write_mask(int sysfs, const char *file, bool one_cpu, int cpu)
{
    AUTO_CLOSE int fd = openat(sysfs, file, O_WRONLY | O_CLOEXEC);
    char mask[MASK_SIZE];
    int length = sprintf(mask, "%x", (unsigned)one_cpu << cpu % WORD_BITS);

    for (int word = 0; word < cpu / WORD_BITS; word++)
        length += sprintf(mask + length, ",00000000");
    return fd < 0 || write(fd, mask, length) < 0 ? -errno : 0;
}

/* The kernel refuses a CPU that is isolated or offline. */
static int write_one_cpu(int sysfs, const char *file)
{
    int code = write_mask(sysfs, file, true, cpus_choose(0));

    for (int cpu = 0; code == -EINVAL && cpu < sysconf(_SC_NPROCESSORS_CONF); cpu++)
        code = write_mask(sysfs, file, true, cpu);
    return code;
}

int rps_apply(struct rtnl *rtnl, int sysfs, const char *name, bool one_cpu, struct error *err)
{
    AUTO_FREE char *file = xasprintf("class/net/%s/queues/rx-0/rps_cpus", name);
    AUTO_FREE char *index_file = xasprintf("class/net/%s/ifindex", name);
    char text[MASK_SIZE];
    struct netdev device;
    int code = netdev_get(rtnl, name, &device) ?: read_text(sysfs, index_file, text);

    if (!code && strtol(text, NULL, 10) != device.index)
        code = -ENODEV;
    code = code ?: read_text(sysfs, file, text);

    bool wrong = !code && count_cpus(text) != one_cpu;

    if (wrong)
        code = one_cpu ? write_one_cpu(sysfs, file) : write_mask(sysfs, file, false, 0);
    if (!code)
        return wrong;
    if (!one_cpu || sysconf(_SC_NPROCESSORS_ONLN) == 1)
        return 0;
    return error_errno(err, code,
                       "packets can be delivered out of order, as /sys/%s cannot be set to one CPU",
                       file);
}
