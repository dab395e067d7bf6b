// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/guest/unpack.h"

#include <fcntl.h>
#include <string.h>

#include "control/lab/guest/program.h"

/* Offsets in a bzImage, from the x86 boot protocol. */
#define SETUP_SECTORS 0x1f1
#define SIGNATURE 0x202
#define PAYLOAD_OFFSET 0x248
#define PAYLOAD_LENGTH 0x24c
#define SECTOR 512

static const char *packer_of(const char *data, size_t size)
{
    static const char *const magics[][2] = {
        {"\3757zXZ", "xz"}, {"\x28\xb5\x2f\xfd", "zstd"}, {"\x1f\x8b", "gzip"}};

    for (size_t i = 0; i < ARRAY_SIZE(magics); i++)
        if (size > strlen(magics[i][0]) && strncmp(data, magics[i][0], strlen(magics[i][0])) == 0)
            return magics[i][1];
    return NULL;
}

static int expand(const char *packer, const char *data, size_t size, struct contents *out,
                  struct error *err)
{
    AUTO_CLOSE int input = memory_file_of(data, size), output = memory_file();
    int code = program_run(&(struct program){WORDS(packer, "-dc"), NULL, input, output}, err);

    if (!code)
        out->data = memory_file_read(output, &out->size);
    return code;
}

int unpack_file(const char *path, struct contents *out, struct error *err)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);

    if (fd < 0)
        return error_errno(err, errno, "cannot read %s", path);
    out->data = memory_file_read(fd, &out->size);

    const char *packer = packer_of(out->data, out->size);
    AUTO_FREE char *packed = packer ? TAKE(out->data, NULL) : NULL;

    return packer ? expand(packer, packed, out->size, out, err) : 0;
}

static size_t word_at(const struct contents *image, size_t offset)
{
    uint32_t word;

    memcpy(&word, image->data + offset, sizeof(word));
    return le32toh(word);
}

/* QEMU enters an ELF kernel at the address in this note, which CONFIG_PVH adds. */
static bool has_entry_note(const struct contents *elf)
{
    static const char type_and_name[] = "\x12\0\0\0Xen";

    return elf->data && memmem(elf->data, elf->size, type_and_name, sizeof(type_and_name));
}

int unpack_kernel(const char *path, struct contents *out, struct error *err)
{
    CLEANUP(contents_free) struct contents elf = {0};
    int code = unpack_file(path, out, err);

    if (code || out->size < (size_t)2 * SECTOR || memcmp(out->data + SIGNATURE, "HdrS", 4) != 0)
        return code;

    size_t sectors = (uint8_t)out->data[SETUP_SECTORS] + 1;
    size_t start = sectors * SECTOR + word_at(out, PAYLOAD_OFFSET);
    size_t length = word_at(out, PAYLOAD_LENGTH);
    const char *packer = start + length <= out->size && length > sizeof(uint32_t)
                             ? packer_of(out->data + start, length)
                             : NULL;

    if (!packer)
        return 0;
    /* The payload ends with its unpacked size, which only gzip takes as a part of its format. */
    length -= strcmp(packer, "gzip") == 0 ? 0 : sizeof(uint32_t);
    code = expand(packer, out->data + start, length, &elf, err);
    if (!code && has_entry_note(&elf))
        elf = TAKE(*out, elf);
    return code;
}
