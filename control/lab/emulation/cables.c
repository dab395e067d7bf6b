// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/emulation/cables.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>

#define FORMAT 1
#define UNIT_BITS 8
#define STEP_BITS 3
#define STEPS (1 << STEP_BITS)

static size_t size_for(uint32_t directions)
{
    return sizeof(struct cables) + directions * sizeof(struct cable_direction);
}

static int map(int fd, uint32_t directions, struct cables **out, struct error *err)
{
    void *memory =
        mmap(NULL, size_for(directions), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, fd, 0);

    if (memory == MAP_FAILED)
        return error_errno(err, errno, "cannot map the state of the cables");
    *out = memory;
    return 0;
}

int cables_create(const char *path, uint32_t directions, struct cables **out, struct error *err)
{
    AUTO_CLOSE int fd = path ? open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600)
                             : memfd_create("cables", MFD_CLOEXEC);
    /* Allocated now, because a full file system would later be a SIGBUS. */
    int code = fd < 0 ? errno : posix_fallocate(fd, 0, size_for(directions));

    if (code)
        return error_errno(err, code, "cannot make the state of the cables");
    code = map(fd, directions, out, err);
    if (!code)
        **out = (struct cables){.format = FORMAT, .count = directions};
    return code;
}

int cables_open(const char *path, uint32_t directions, struct cables **out, struct error *err)
{
    AUTO_CLOSE int fd = open(path, O_RDWR | O_CLOEXEC);
    struct cables head;
    struct stat status;

    if (fd < 0 || fstat(fd, &status) < 0)
        return error_errno(err, errno, "cannot open %s", path);
    if ((size_t)status.st_size != size_for(directions) ||
        read(fd, &head, sizeof(head)) != sizeof(head) || head.format != FORMAT ||
        head.count != directions)
        return error_host(err, "%s is damaged, or of another version", path);
    return map(fd, directions, out, err);
}

void cables_close(struct cables *cables)
{
    if (cables)
        munmap(cables, size_for(cables->count));
}

bool *cables_list_cuts(const struct cables *cables)
{
    bool *cut = xcalloc(cables->count, sizeof(*cut));

    for (uint32_t i = 0; i < cables->count; i++)
        cut[i] = cable_is_cut(&cables->directions[i]);
    return cut;
}

static unsigned bucket_of(ns_t lateness)
{
    uint64_t units = (uint64_t)lateness >> UNIT_BITS;
    unsigned shift = 63 - __builtin_clzll(units | STEPS) - STEP_BITS;

    return MIN(shift * STEPS + (units >> shift), CABLE_BUCKETS - 1);
}

static ns_t bucket_start(unsigned bucket)
{
    unsigned shift = bucket < STEPS ? 0 : bucket / STEPS - 1;

    return (ns_t)(bucket - shift * STEPS) << (shift + UNIT_BITS);
}

void cable_count_frame(struct cable_stats *stats, ns_t lateness)
{
    stats->frames++;
    stats->lateness[bucket_of(lateness)]++;
    stats->max_lateness = MAX(stats->max_lateness, lateness);
}

ns_t cable_lateness(const struct cable_stats *stats, double fraction)
{
    uint64_t seen = 0;

    for (unsigned bucket = 0; bucket < CABLE_BUCKETS - 1; bucket++) {
        seen += stats->lateness[bucket];
        if (seen && (double)seen >= fraction * (double)stats->frames)
            return MIN(bucket_start(bucket + 1), stats->max_lateness);
    }
    return stats->max_lateness;
}
