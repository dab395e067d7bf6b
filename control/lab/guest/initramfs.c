// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/guest/initramfs.h"

#include <string.h>
#include <sys/stat.h>

#include "control/lab/guest/inside.h"
#include "control/lab/guest/program.h"

/* In cpio's "newc" format. */
struct archive {
    FILE *out;
    name_list names; /* of what is in it */
};

void guest_files_free(struct guest_files *files)
{
    name_list_free(&files->programs);
    name_list_free(&files->modules);
    contents_free(&files->command);
    contents_free(&files->input);
}

static void align(FILE *out)
{
    while (ftell(out) % 4)
        fputc(0, out);
}

static void add_entry(struct archive *archive, const char *name, mode_t mode,
                      const struct contents *contents)
{
    size_t size = contents ? contents->size : 0;

    if (name_list_has(&archive->names, name))
        return;
    vec_push(&archive->names, xstrdup(name));
    /* The inode, mode, owner, group, links, time, size, two devices, name's size and checksum. */
    fprintf(archive->out, "070701%08zx%08x%016x%08x%08x%08zx%032x%08zx%08x%s%c",
            archive->names.count, mode, 0, 1, 0, size, 0, strlen(name) + 1, 0, name, 0);
    align(archive->out);
    if (size)
        fwrite(contents->data, 1, size, archive->out);
    align(archive->out);
}

static void add_file(struct archive *archive, const char *path, const struct contents *contents)
{
    for (const char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        AUTO_FREE char *folder = xstrndup(path + 1, slash - path - 1);

        add_entry(archive, folder, S_IFDIR | 0755, NULL);
    }
    add_entry(archive, path + 1, S_IFREG | 0755, contents);
}

/* With no folder, the file has the same path as on the host. */
static int copy_file(struct archive *archive, const char *from, const char *folder,
                     const char *name, struct error *err)
{
    AUTO_FREE char *path = folder ? xasprintf("%s/%s", folder, name) : xstrdup(from);
    CLEANUP(contents_free) struct contents contents = {0};
    int code = unpack_file(from, &contents, err);

    if (!code)
        add_file(archive, path, &contents);
    return code;
}

/* ldd prints "NAME => PATH (ADDRESS)" for a library, and "PATH (ADDRESS)" for the loader. */
static int add_program(struct archive *archive, const char *path, struct error *err)
{
    CLEANUP(name_list_free) name_list lines = {0};
    int code = copy_file(archive, path, GUEST_PROGRAMS, basename(path), err)
                   ?: program_lines(WORDS("ldd", path), &lines, err);

    for (size_t i = 0; i < lines.count && !code; i++) {
        char *line = lines.at[i], *address = strstr(line, " (0x"), *arrow = strstr(line, " => ");

        if (arrow)
            *arrow = '\0';
        if (address)
            *address = '\0';
        if (arrow && !address)
            code = error_host(err, "%s needs %s, which is not installed", path, line);
        else if (*line == '/')
            code = copy_file(archive, line, NULL, NULL, err);
        else if (arrow)
            code = copy_file(archive, arrow + strlen(" => "), GUEST_LIBRARIES, line, err);
    }
    return code;
}

int initramfs_make(const struct guest_files *files, struct error *err)
{
    CLEANUP(contents_free) struct contents whole = {0};
    struct archive archive = {memory_stream(&whole.data, &whole.size)};
    int code = 0;

    vec_each (program, &files->programs)
        code = code ?: add_program(&archive, *program, err);
    for (size_t i = 0; i < files->modules.count && !code; i++) {
        AUTO_FREE char *name = xasprintf("%03zu-%s", i, basename(files->modules.at[i]));

        code = copy_file(&archive, files->modules.at[i], GUEST_MODULES, name, err);
    }
    add_file(&archive, GUEST_COMMAND, &files->command);
    add_file(&archive, GUEST_INPUT, &files->input);
    add_entry(&archive, "TRAILER!!!", 0, NULL);
    memory_stream_close(archive.out);
    name_list_free(&archive.names);
    return code ?: memory_file_of(whole.data, whole.size);
}
