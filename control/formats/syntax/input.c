// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/syntax/input.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "control/formats/syntax/limits.h"

#define MAX_BYTES ((size_t)MAX_FILE_MIB << 20)
#define FIRST_READ 65536

int input_check_size(const char *name, size_t size, struct error *err)
{
    if (size > MAX_BYTES)
        return error_input(err, "%s: the file is larger than the limit of %d MiB", name,
                           MAX_FILE_MIB);
    return 0;
}

/* No encoding of text has so many NULs in a row. The rest of such a stream need not be waited for.
 */
static bool is_binary(const char *data, size_t size)
{
    static const char nuls[8];

    return memmem(data, MIN(size, 4096), nuls, sizeof(nuls));
}

static int read_all(int fd, const char *name, struct input *out, struct error *err)
{
    struct stat status;
    size_t size = 0,
           expected = fstat(fd, &status) == 0 && S_ISREG(status.st_mode) ? status.st_size : 0;

    if (input_check_size(name, expected, err))
        return -EINVAL;

    size_t capacity = expected ? expected + 1 : FIRST_READ;
    AUTO_FREE char *data = xmalloc(capacity + 1);

    for (;;) {
        ssize_t got = TEMP_FAILURE_RETRY(read(fd, data + size, capacity - size));

        if (got < 0)
            return error_input(err, "cannot read %s: %s", name, strerror(errno));
        size += got;
        if (input_check_size(name, size, err))
            return -EINVAL;
        if (got == 0 || (size == capacity && is_binary(data, size)))
            break;
        if (size == capacity) {
            capacity = MIN(2 * capacity, MAX_BYTES + 1);
            data = xreallocarray(data, capacity + 1, 1);
        }
    }
    data[size] = '\0';
    *out = (struct input){xstrdup(name), TAKE(data, NULL), size, true};
    return 0;
}

int input_load(const char *path, struct input *out, struct error *err)
{
    if (strcmp(path, "-") == 0)
        return read_all(STDIN_FILENO, "<stdin>", out, err);

    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);

    if (fd < 0)
        return error_input(err, "cannot read %s: %s", path, strerror(errno));
    return read_all(fd, path, out, err);
}

void input_free(struct input *input)
{
    free((char *)input->name);
    free((char *)input->data);
    *input = (struct input){0};
}

int inputs_load(char *const *paths, size_t count, input_list *out, struct error *err)
{
    if (!count)
        return error_input(err, "no input file was given; see --help");
    for (size_t i = 0; i < count; i++) {
        struct input input = {0};
        int code = input_load(paths[i], &input, err);

        if (code)
            return code;
        vec_push(out, input);
    }
    return 0;
}

void inputs_free(input_list *inputs)
{
    vec_each (input, inputs)
        input_free(input);
    vec_free(inputs);
}
