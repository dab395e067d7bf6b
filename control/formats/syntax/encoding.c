// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/syntax/encoding.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "lib/text/text.h"

#define BYTE_ORDER_MARK 0xfeff
#define DOS_END_OF_FILE 0x1a
#define BLOCK 128

typedef VEC(char) buffer;

struct signature {
    const char *bytes;
    size_t length;
    const char *meaning;
};

static const struct signature marks[] = {{"\xff\xfe\0\0", 4, "UTF-32LE"},
                                         {"\0\0\xfe\xff", 4, "UTF-32BE"},
                                         {"\xff\xfe", 2, "UTF-16LE"},
                                         {"\xfe\xff", 2, "UTF-16BE"},
                                         {0}};

static const struct signature not_text[] = {
    {"PK\3\4", 4, "a workbook or a zip archive; save the sheet as CSV, or unpack it"},
    {"\xd0\xcf\x11\xe0", 4, "an Excel workbook; save the sheet as CSV"},
    {"\x1f\x8b", 2, "compressed with gzip; unpack it, or pipe it through zcat"},
    {"version https://git-lfs.", 24, "a Git LFS pointer, not the data; run 'git lfs pull'"},
    {0}};

/* What the bytes 0x80 to 0x9f are in Windows-1252. Its other bytes are their own code points. */
static const uint16_t windows_1252[32] = {
    0x20ac, 0xfffd, 0x201a, 0x0192, 0x201e, 0x2026, 0x2020, 0x2021, 0x02c6, 0x2030, 0x0160,
    0x2039, 0x0152, 0xfffd, 0x017d, 0xfffd, 0xfffd, 0x2018, 0x2019, 0x201c, 0x201d, 0x2022,
    0x2013, 0x2014, 0x02dc, 0x2122, 0x0161, 0x203a, 0x0153, 0xfffd, 0x017e, 0x0178};

static uint32_t character_in_windows_1252(unsigned char byte)
{
    return byte >= 0x80 && byte < 0xa0 ? windows_1252[byte - 0x80] : byte;
}

static const char *find_signature(const struct signature *signature, const struct input *input)
{
    for (; signature->bytes; signature++)
        if (input->size >= signature->length &&
            memcmp(input->data, signature->bytes, signature->length) == 0)
            break;
    return signature->meaning;
}

/* UTF-16 without a mark: the mostly ASCII text has NULs at every other byte. */
static const char *unmarked_utf16(const struct input *input)
{
    size_t size = MIN(input->size, 256), nuls[2] = {0};

    for (size_t i = 0; i < size; i++)
        nuls[i % 2] += !input->data[i];
    if (MAX(nuls[0], nuls[1]) <= size / 4 || MIN(nuls[0], nuls[1]) > size / 32)
        return NULL;
    return nuls[1] > nuls[0] ? "UTF-16LE" : "UTF-16BE";
}

static inline bool is_plain(char byte)
{
    return ((signed char)byte > 0) & (byte != '\r');
}

/* The length of the ASCII at the start that needs no change. Most files are nothing else. */
static size_t plain_length(const char *text, size_t size)
{
    size_t at = 0;

    /* A block of a fixed size, with no branch in it, compiles to vector instructions. */
    for (; at + BLOCK <= size; at += BLOCK) {
        unsigned char unusual = 0;

        for (size_t i = 0; i < BLOCK; i++)
            unusual |= !is_plain(text[at + i]);
        if (unusual)
            break;
    }
    while (at < size && is_plain(text[at]))
        at++;
    return at;
}

static bool is_utf8(const struct input *input)
{
    for (size_t at = 0, length; at < input->size; at += length) {
        char bytes[UTF8_MAX + 1] = {0};
        uint32_t character;

        at += plain_length(input->data + at, input->size - at);
        memcpy(bytes, input->data + at, MIN(UTF8_MAX, input->size - at));
        length = utf8_decode(bytes, &character);
        if (!length)
            return false;
    }
    return true;
}

/* The code page that an XML file declares, unless it has since been saved as UTF-8. */
static const char *declared_encoding(const struct input *input, char name[static 32])
{
    char start[128] = {0};

    memcpy(start, input->data, MIN(input->size, sizeof(start) - 1));

    const char *key = strncmp(start, "<?xml", 5) == 0 ? strstr(start, "encoding") : NULL;

    if (!key || sscanf(key, "encoding = %*1[\"']%31[-_0-9A-Za-z]", name) != 1 ||
        strncasecmp(name, "UTF", 3) == 0 || strcasestr(name, "ASCII") || is_utf8(input))
        return NULL;
    return name;
}

static void convert(const struct input *input, const char *encoding, buffer *out,
                    struct source *source)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    char *in = (char *)input->data;
    size_t left = input->size;

    *out = (buffer){xmalloc(left), .capacity = left};

    if (converter == (iconv_t)-1) {
        source_error(source, 1, "the encoding '%s' is not known; save the file as UTF-8", encoding);
        return;
    }
    while (left && !source_failed(source)) {
        vec_reserve(out, out->count + left + 16);

        char *to = out->at + out->count;
        size_t room = out->capacity - out->count - 1;

        if (iconv(converter, &in, &left, &to, &room) == (size_t)-1 && errno != E2BIG)
            source_error(source, 1 + count_lines(out->at, to), "the text is not valid %s",
                         encoding);
        out->count = to - out->at;
        *to = '\0';
    }
    iconv_close(converter);
}

/*
 * Windows-1252 can pass for UTF-8 where a letter meets a quotation mark or a no-break space, as in
 * „Maß“. That shows as a character of another script in the middle of a Latin word.
 */
static bool passes_for_utf8(char before, uint32_t character)
{
    bool accent = character >= 0x300 && character < 0x370;
    bool latin_or_sign = character < 0x250 || (character >= 0x1e00 && character < 0x3000);

    return isalpha((unsigned char)before) && !accent && !latin_or_sign;
}

/* Evens out line ends and drops byte-order marks. What is not UTF-8 is taken as Windows-1252. */
static void clean(const char *text, size_t size, buffer *out, struct source *source)
{
    bool warned = false, legacy = !is_utf8(&(struct input){.data = text, .size = size});

    *out = (buffer){xmalloc(size + 1), .capacity = size + 1};

    for (const char *at = text, *end = text + size; at < end;) {
        size_t length = plain_length(at, end - at);
        uint32_t character;

        vec_reserve(out, out->count + (end - at) + UTF8_MAX + 1);
        memcpy(out->at + out->count, at, length);
        out->count += length;
        at += length;
        if (at == end)
            break;
        length = utf8_decode(at, &character);
        if (!character) {
            source_error(source, 1 + count_lines(text, at), "this is not text: it has a NUL byte");
            return;
        }
        if (legacy && at > text && passes_for_utf8(at[-1], character))
            length = 0;
        if (!length) {
            character = character_in_windows_1252(*at);
            if (!TAKE(warned, true))
                source_warn(source, 1 + count_lines(text, at),
                            "the text is not UTF-8; reading it as Windows-1252");
        }
        at += MAX(length, 1);
        if (character == '\r' && (*at == '\n' || (*at == '\r' && at[1] == '\n')))
            continue;
        if (character != BYTE_ORDER_MARK)
            out->count += utf8_encode(character == '\r' ? '\n' : character, out->at + out->count);
    }
}

void encoding_decode(const struct input *input, struct source *source)
{
    const char *what = find_signature(not_text, input);
    char name[32];
    const char *encoding = find_signature(marks, input) ?: unmarked_utf16(input) ?: declared_encoding(input, name);
    struct input from = *input;
    buffer converted = {0}, cleaned = {0};

    if (what) {
        source_error(source, 0, "this file is %s", what);
        return;
    }
    if (encoding) {
        convert(input, encoding, &converted, source);
        from = (struct input){.data = converted.at, .size = converted.count};
    } else if (!input->terminated) {
        converted.at = memcpy(xmalloc(input->size + 1), input->data, input->size);
        converted.at[input->size] = '\0';
        from.data = converted.at;
    }
    if (from.size && (from.data[from.size - 1] == DOS_END_OF_FILE ||
                      plain_length(from.data, from.size) < from.size)) {
        clean(from.data, from.size, &cleaned, source);
        if (cleaned.count && cleaned.at[cleaned.count - 1] == DOS_END_OF_FILE)
            cleaned.count--;
        vec_push(&cleaned, '\0');
        free(TAKE(converted.at, cleaned.at));
        from = (struct input){.data = cleaned.at, .size = cleaned.count - 1};
    }
    source->owned = converted.at;
    if (!source_failed(source)) {
        source->text = from.data;
        source->size = from.size;
    }
}
