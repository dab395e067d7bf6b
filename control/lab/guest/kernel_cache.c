// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/guest/kernel_cache.h"

#include <dirent.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <fts.h>
#include <poll.h>
#include <regex.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "control/lab/guest/program.h"
#include "control/lab/guest/unpack.h"
#include "lib/os/folder.h"
#include "lib/os/interrupt.h"

#define LOCK_PAUSE_MS 200

/* Networking, and a virtual machine's devices. The rest is 350 MB of drivers for other hardware. */
static const char kept_modules[] =
    "kernel/(net|lib|crypto|arch/x86/crypto|drivers/(virtio|ptp|pps|net/ethernet/intel/e1000e?))/"
    "|kernel/fs/(9p|netfs|fscache|overlayfs|ext4|jbd2|mbcache|autofs)\\b"
    "|kernel/drivers/net/(veth|tun|ifb|dummy|macvlan|virtio_net|net_failover|bonding/bonding)\\.ko"
    "|kernel/drivers/(char/virtio_console|block/virtio_blk|net/vxlan/vxlan)\\.ko";

struct download {
    const char *package, *series;
    char *scratch; /* all work is done in this folder */
    char *release;
    /* apt's options for its lists of packages. They change nothing until update_own_lists(). */
    char *lists, *cache;
};

static void download_free(struct download *download)
{
    free(download->scratch);
    free(download->release);
    free(download->lists);
    free(download->cache);
}

char *kernel_cache_folder(void)
{
    const char *chosen = getenv("GLBF_VM_CACHE") ?: "", *caches = getenv("XDG_CACHE_HOME") ?: "";
    const char *home = getenv("HOME") ?: "";
    AUTO_FREE char *here = getcwd(NULL, 0);

    if (*chosen)
        return *chosen == '/' ? xstrdup(chosen) : xasprintf("%s/%s", here ?: "", chosen);
    if (geteuid() == 0)
        return xstrdup("/var/cache/glbf-vm");
    if (*caches == '/')
        return xasprintf("%s/glbf-vm", caches);
    return *home == '/' ? xasprintf("%s/.cache/glbf-vm", home) : NULL;
}

static uint32_t crc32_of(const char *text)
{
    uint32_t crc = UINT32_MAX;

    for (; *text; text++) {
        crc ^= (uint8_t)*text;
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
    }
    return ~crc;
}

/* The first name in a folder that matches, in the order of versions; or NULL. */
static char *first_name(const char *folder, const char *pattern)
{
    AUTO_FREE struct dirent **entries = NULL;
    int count = scandir(folder, &entries, NULL, versionsort);
    char *found = NULL;

    for (int i = 0; i < count; i++) {
        if (!found && fnmatch(pattern, entries[i]->d_name, 0) == 0)
            found = xstrdup(entries[i]->d_name);
        free(entries[i]);
    }
    return found;
}

static bool find_cached(const char *folder, const char *series, struct kernel *out)
{
    AUTO_FREE char *pattern = xasprintf("%s.*", series ?: "[0-9]*");
    char *release = first_name(folder, pattern);

    if (release)
        *out = (struct kernel){release, xasprintf("%s/%s/vmlinux", folder, release),
                               xasprintf("%s/%s", folder, release)};
    return release;
}

static void show_download(void *context)
{
    const struct download *download = context;
    AUTO_FREE char *name = first_name(download->scratch, "*.deb");
    AUTO_FREE char *path = xasprintf("%s/%s", download->scratch, name ?: "none");
    struct stat status;

    log_progress("downloading the kernel: %.0f MB",
                 stat(path, &status) == 0 ? status.st_size / 1e6 : 0);
}

static int download_current(struct download *download, struct error *err)
{
    AUTO_FREE char *pattern = xasprintf("Depends: linux-image-%s.*", download->series ?: "[0-9]*");
    CLEANUP(name_list_free) name_list lines = {0};
    const char *lists = download->lists, *cache = download->cache;
    int code =
        program_lines(WORDS("apt-cache", "depends", download->package, lists, cache), &lines, err);

    vec_each (line, &lines) {
        if (fnmatch(pattern, *line, 0) == 0)
            return program_run(&(struct program){WORDS("apt-get", "download",
                                                       strchr(*line, ' ') + 1, lists, cache),
                                                 download->scratch, .tick = show_download,
                                                 .context = download},
                               err);
    }
    return code == -EINTR ? code : error_host(err, "apt does not offer %s", download->package);
}

/* Debian withdraws old builds, so the system's lists can name one that is gone. */
static int update_own_lists(struct download *download, struct error *err)
{
    AUTO_FREE char *partial = xasprintf("%s/lists/partial", download->scratch);

    download->lists = xasprintf("--option=Dir::State::Lists=%s/lists", download->scratch);
    download->cache = xasprintf("--option=Dir::Cache=%s/lists", download->scratch);
    log_progress("downloading the list of packages");

    int code = folder_make(partial, 0755, err);

    /* It also fails for a source or a hook that is of no concern here. */
    if (!code)
        program_run(&(struct program){WORDS("apt-get", "update", download->lists, download->cache)},
                    err);
    return code ?: interrupt_check(err);
}

static int copy_unpacked(const char *from, const char *to, bool image, struct error *err)
{
    CLEANUP(contents_free) struct contents contents = {0};
    int code = (image ? unpack_kernel : unpack_file)(from, &contents, err);

    code = code ?: folder_make_parent(to, 0755, err);
    if (code)
        return code;

    /* Not file_replace(), which would wait for the disk a thousand times. */
    FILE *out = fopen(to, "we");
    bool written = out && fwrite(contents.data, 1, contents.size, out) == contents.size;

    if ((out && fclose(out) != 0) || !written)
        return error_errno(err, errno, "cannot write %s", to);
    return interrupt_check(err);
}

static int copy_modules(char *from, const char *to, struct error *err)
{
    FTS *walk = fts_open((char *[]){from, NULL}, FTS_PHYSICAL | FTS_NOCHDIR, NULL);
    regex_t kept;
    int code = 0;

    if (!walk || regcomp(&kept, kept_modules, REG_EXTENDED | REG_NOSUB) != 0)
        out_of_memory();
    for (FTSENT *entry; !code && (entry = fts_read(walk));) {
        const char *name = entry->fts_path + strlen(from), *extension = strstr(name, ".ko");

        /* The files at the top are indexes. */
        if (entry->fts_info != FTS_F ||
            (entry->fts_level > 1 && regexec(&kept, name, 0, NULL, 0) != 0))
            continue;

        size_t length = extension ? (size_t)(extension - name) + strlen(".ko") : strlen(name);
        AUTO_FREE char *target = xasprintf("%s%.*s", to, (int)length, name);

        code = copy_unpacked(entry->fts_path, target, false, err);
    }
    regfree(&kept);
    fts_close(walk);
    return code;
}

/* Leaves the kernel in SCRATCH/kernel. */
static int unpack_package(struct download *download, struct error *err)
{
    const char *scratch = download->scratch;
    AUTO_FREE char *package = first_name(scratch, "*.deb");
    AUTO_FREE char *boot = xasprintf("%s/tree/boot", scratch);

    log_progress("unpacking the kernel");

    int code = program_run(
        &(struct program){WORDS("dpkg-deb", "--extract", package, "tree"), scratch}, err);
    AUTO_FREE char *name = first_name(boot, "vmlinuz-*");

    if (code || !name)
        return code ?: error_host(err, "%s has no kernel in /boot", package);

    const char *release = download->release = xstrdup(name + strlen("vmlinuz-"));
    AUTO_FREE char *root = xasprintf("%s/kernel", scratch);
    AUTO_FREE char *packed = xasprintf("%s/%s", boot, name);
    AUTO_FREE char *image = xasprintf("%s/vmlinux", root);
    AUTO_FREE char *old = xasprintf("%s/tree/lib/modules/%s", scratch, release);
    AUTO_FREE char *merged = xasprintf("%s/tree/usr/lib/modules/%s", scratch, release);
    AUTO_FREE char *modules = xasprintf("%s/lib/modules/%s", root, release);

    code = copy_unpacked(packed, image, true, err);
    code = code ?: copy_modules(access(old, F_OK) == 0 ? old : merged, modules, err);
    return code ?: program_run(&(struct program){WORDS("depmod", "--basedir", root, release)}, err);
}

static int fetch(struct download *download, const char *folder, struct error *err)
{
    int code = folder_make(download->scratch, 0755, err);

    if (!code && (code = download_current(download, err)) && code != -EINTR)
        code = update_own_lists(download, err) ?: download_current(download, err);
    code = code ?: unpack_package(download, err);
    if (code)
        return code;

    AUTO_FREE char *from = xasprintf("%s/kernel", download->scratch);
    AUTO_FREE char *to = xasprintf("%s/%s", folder, download->release);

    return rename(from, to) < 0 ? error_errno(err, errno, "cannot make %s", to) : 0;
}

static int take_lock(const char *folder, int *lock, struct error *err)
{
    AUTO_FREE char *path = xasprintf("%s/lock", folder);

    if ((*lock = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666)) < 0)
        return error_errno(err, errno, "cannot write %s", path);
    while (flock(*lock, LOCK_EX | LOCK_NB) < 0 && !interrupt_pending()) {
        if (errno != EWOULDBLOCK)
            return error_errno(err, errno, "cannot lock %s", path);
        log_progress("waiting for another run to download the kernel");
        poll(NULL, 0, LOCK_PAUSE_MS);
    }
    return interrupt_check(err);
}

int kernel_cache_get(const char *package, const char *series, struct kernel *out, struct error *err)
{
    AUTO_FREE char *cache = kernel_cache_folder();

    if (!cache)
        return error_host(err, "there is no home to keep it in, and GLBF_VM_CACHE names no folder");

    /* A kernel that was cached with another choice of modules will not do. */
    AUTO_FREE char *folder = xasprintf("%s/modules-%08x", cache, crc32_of(kept_modules));
    CLEANUP(download_free)
    struct download download = {package, series, xasprintf("%s/partial", folder)};
    AUTO_CLOSE int lock = -1;
    struct error unused;

    if (find_cached(folder, series, out))
        return 0;

    int code = program_require(WORDS("apt-get", "dpkg-deb", "xz", "depmod"), err);

    code = code ?: folder_make(folder, 0755, err) ?: take_lock(folder, &lock, err);
    if (code || find_cached(folder, series, out))
        return code;
    log_note("downloading Debian's %s (about 70 MB, and 600 MB while it is unpacked) into %s; "
             "it is not installed",
             package, cache);
    /* A run that was killed may have left one. */
    code = folder_remove(download.scratch, err) ?: fetch(&download, folder, err);
    folder_remove(download.scratch, &unused);
    log_progress_end();
    if (!code && !find_cached(folder, series, out))
        return error_host(err, "%s has the kernel %s", package, download.release);
    return code;
}
