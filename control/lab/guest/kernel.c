// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/guest/kernel.h"

#include <dirent.h>
#include <string.h>

#include "control/lab/guest/program.h"

#define IMAGE_PREFIX "vmlinuz-"
#define OLDEST_RELEASE "6.1"

void kernel_free(struct kernel *kernel)
{
    free(kernel->release);
    free(kernel->image);
    free(kernel->root);
    *kernel = (struct kernel){0};
}

int kernel_modules(const struct kernel *kernel, const char *const *names, name_list *files,
                   struct error *err)
{
    static const char verb[] = "insmod ";
    CLEANUP(name_list_free) name_list lines = {0};
    int code = 0;

    /* One at a time, because with --all a module that is missing is no failure. */
    for (; *names && !code; names++)
        code =
            program_lines(WORDS("modprobe", "--dirname", kernel->root, "--set-version",
                                kernel->release, "--config", "/dev/null", "--show-depends", *names),
                          &lines, err);
    vec_each (line, &lines) {
        char *path = strncmp(*line, verb, strlen(verb)) == 0 ? *line + strlen(verb) : NULL;
        char *name = path ? strstr(path, "/lib/modules/") : NULL;
        char *extension = name ? strstr(name, ".ko") : NULL;

        if (!extension)
            continue;
        /* What follows are the options that this host's own kernel was booted with. */
        extension[strcspn(extension, " ")] = '\0';
        if (!name_list_has(files, path))
            vec_push(files, xstrdup(path));
    }
    return code;
}

static int is_recent_image(const struct dirent *entry)
{
    return strncmp(entry->d_name, IMAGE_PREFIX, strlen(IMAGE_PREFIX)) == 0 &&
           strverscmp(entry->d_name, IMAGE_PREFIX OLDEST_RELEASE) >= 0;
}

static bool is_usable(const struct kernel *kernel, const char *const *modules)
{
    CLEANUP(name_list_free) name_list files = {0};
    struct error unused;

    return access(kernel->image, R_OK) == 0 &&
           kernel_modules(kernel, modules, &files, &unused) == 0;
}

bool kernel_find_installed(const char *root, const char *const *modules, struct kernel *out)
{
    AUTO_FREE char *boot = xasprintf("%s/boot", strcmp(root, "/") == 0 ? "" : root);
    AUTO_FREE struct dirent **entries = NULL;
    bool found = false;

    for (int i = scandir(boot, &entries, is_recent_image, versionsort) - 1; i >= 0; i--) {
        AUTO_FREE struct dirent *entry = entries[i];
        CLEANUP(kernel_free)
        struct kernel kernel = {
            .release = xstrdup(entry->d_name + strlen(IMAGE_PREFIX)),
            .image = xasprintf("%s/%s", boot, entry->d_name),
            .root = xstrdup(root),
        };

        if (!found && is_usable(&kernel, modules)) {
            *out = TAKE(kernel, (struct kernel){0});
            found = true;
        }
    }
    return found;
}
