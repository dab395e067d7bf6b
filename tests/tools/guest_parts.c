// SPDX-License-Identifier: BSD-2-Clause
/*
 * Gives the tests' guests the kernel and the options of the product's, one answer on a line.
 *
 *   guest_parts cache                          the folder of the cache
 *   guest_parts fetch PACKAGE SERIES           the folder of a cached kernel
 *   guest_parts installed ROOT MODULE...       the release of an installed kernel, if there is one
 *   guest_parts modules ROOT RELEASE NAME...   the files of these modules
 *   guest_parts options                        the macros of guest.h
 */
#include <string.h>

#include "control/lab/guest/guest.h"
#include "control/lab/guest/kernel_cache.h"
#include "lib/os/interrupt.h"

static int answer(int count, char **words, name_list *lines, struct error *err)
{
    CLEANUP(kernel_free) struct kernel kernel = {0};
    int code = 0;

    if (count == 1 && strcmp(*words, "cache") == 0) {
        vec_push(lines, kernel_cache_folder() ?: xstrdup(""));
    } else if (count == 3 && strcmp(*words, "fetch") == 0) {
        if (!(code = kernel_cache_get(words[1], words[2], &kernel, err)))
            vec_push(lines, xstrdup(kernel.root));
    } else if (count > 2 && strcmp(*words, "installed") == 0) {
        if (kernel_find_installed(words[1], (const char *const *)words + 2, &kernel))
            vec_push(lines, xstrdup(kernel.release));
    } else if (count > 3 && strcmp(*words, "modules") == 0) {
        code = kernel_modules(&(struct kernel){.root = words[1], .release = words[2]},
                              (const char *const *)words + 3, lines, err);
    } else if (count == 1 && strcmp(*words, "options") == 0) {
        printf("%s\n%s\n%s\n%s\n%s\n", GUEST_MACHINE, GUEST_VIRTUAL_TIME, GUEST_BOOT,
               GUEST_BOOT_VIRTUAL_TIME, GUEST_KERNEL_FAULT);
    } else {
        code = error_input(err, "expected cache, fetch, installed, modules or options");
    }
    return code;
}

int main(int argc, char **argv)
{
    CLEANUP(name_list_free) name_list lines = {0};
    struct error err;

    interrupt_defer();

    int code = answer(argc - 1, argv + 1, &lines, &err);

    interrupt_deliver();
    vec_each (line, &lines)
        puts(*line);
    return code ? error_report(&err) : STATUS_OK;
}
