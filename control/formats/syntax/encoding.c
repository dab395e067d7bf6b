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

/* The code page that an XML file declares, or NULL. */
static const char *declared_encoding(const struct input *input, char name[static 32])
{
    char start[128] = {0};

    memcpy(start, input->data, MIN(input->size, sizeof(start) - 1));

    const char *key = strncmp(start, "<?xml", 5) == 0 ? strstr(start, "encoding") : NULL;

    if (!key || sscanf(key, "encoding = %*1[\"']%31[-_0-9A-Za-z]", name) != 1 ||
        strncasecmp(name, "UTF", 3) == 0 || strcasestr(name, "ASCII"))
        return NULL;
    return name;
}

static iconv_t open_converter(const char *encoding, struct source *source)
{
    iconv_t converter = iconv_open("UTF-8", encoding);

    if (converter == (iconv_t)-1)
        source_error(source, 1, "the encoding '%s' is not known; save the file as UTF-8", encoding);
    return converter;
}

/* Appends the bytes as UTF-8, up to any that are not valid. */
static bool append_converted(iconv_t converter, const char *bytes, size_t size, buffer *out)
{
    for (;;) {
        vec_reserve(out, out->count + size + 16);

        char *to = out->at + out->count;
        size_t room = out->capacity - out->count;
        bool done = iconv(converter, (char **)&bytes, &size, &to, &room) != (size_t)-1;

        out->count = to - out->at;
        if (done || errno != E2BIG)
            return done;
    }
}

/* Makes this the source's text. */
static void replace_text(struct source *source, buffer text)
{
    text.at = xreallocarray(text.at, text.count + 1, 1);
    text.at[text.count] = '\0';
    free(source->owned);
    source->text = source->owned = text.at;
    source->size = text.count;
}

static void convert(struct source *source, const char *encoding)
{
    iconv_t converter = open_converter(encoding, source);
    buffer out = {0};

    if (source_failed(source))
        return;
    if (!append_converted(converter, source->text, source->size, &out))
        source_error(source, 1 + count_lines(out.at, out.at + out.count),
                     "the text is not valid %s", encoding);
    iconv_close(converter);
    replace_text(source, out);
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

/*
 * Evens out line ends and drops byte-order marks. What is not UTF-8 goes through the converter
 * `legacy`. If that is NULL, it returns false and changes nothing.
 */
static bool clean(struct source *source, iconv_t legacy)
{
    const char *text = source->text, *end = text + source->size;
    buffer out = {0};
    bool warned = false;

    for (const char *at = text; !source_failed(source);) {
        size_t length = plain_length(at, end - at);
        uint32_t character;

        if (length == source->size && (!length || end[-1] != DOS_END_OF_FILE))
            return true;
        vec_reserve(&out, out.count + (end - at) + UTF8_MAX + 1);
        memcpy(out.at + out.count, at, length);
        out.count += length;
        at += length;
        if (at == end)
            break;
        length = utf8_decode(at, &character);
        if (!character) {
            source_error(source, 1 + count_lines(text, at), "this is not text: it has a NUL byte");
        } else if (!legacy && !length) {
            vec_free(&out);
            return false;
        } else if (!length || (legacy && at > text && passes_for_utf8(at[-1], character))) {
            if (!TAKE(warned, true))
                source_warn(source, 1 + count_lines(text, at),
                            "the text is not UTF-8; reading it as Windows-1252");
            if (!append_converted(legacy, at++, 1, &out))
                out.count += utf8_encode(UTF8_REPLACEMENT, out.at + out.count);
        } else {
            at += length;
            if (character == '\r' && (*at == '\n' || (*at == '\r' && at[1] == '\n')))
                continue;
            if (character != BYTE_ORDER_MARK)
                out.count += utf8_encode(character == '\r' ? '\n' : character, out.at + out.count);
        }
    }
    out.count -= out.count && out.at[out.count - 1] == DOS_END_OF_FILE;
    replace_text(source, out);
    return true;
}

static void decode(const struct input *input, struct source *source)
{
    const char *encoding = find_signature(marks, input) ?: unmarked_utf16(input);
    char name[32];

    source->text = input->data;
    source->size = input->size;
    if (encoding)
        convert(source, encoding);
    else if (!input->terminated)
        replace_text(source, (buffer){xmemdup(input->data, input->size), input->size});
    /* UTF-8 is tried first, as a file that declares a code page may since have been saved so. */
    if (clean(source, NULL))
        return;
    if (declared_encoding(input, name)) {
        convert(source, name);
        clean(source, NULL);
        return;
    }

    iconv_t legacy = open_converter("WINDOWS-1252", source);

    if (source_failed(source))
        return;
    clean(source, legacy);
    iconv_close(legacy);
}

struct source encoding_decode(const struct input *input, struct messages *messages)
{
    struct source source = {.name = input->name, .text = "", .messages = messages};
    const char *what = find_signature(not_text, input);

    if (!messages->failed && input_check_size(input->name, input->size, messages->err))
        messages->failed = true;
    if (what)
        source_error(&source, 0, "this file is %s", what);
    if (!messages->failed && input->size)
        decode(input, &source);
    if (messages->failed)
        source_close(&source);
    return source;
}
