#include "lib/fold.h"

#include <string.h>

#include "lib/text.h"

#define SEVERAL (NO_INDEX - 1)
#define FULL_WIDTH_OFFSET 0xfee0
/* In UTF-8, of each accented letter below. */
#define ACCENTED_BYTES 2

static const struct {
    uint32_t mark;
    const char *plain, *accented;
} accents[] = {
    {0x300, "AEIOUaeiou", "ÀÈÌÒÙàèìòù"},
    {0x301, "ACEILNORSUYZaceilnorsuyz", "ÁĆÉÍĹŃÓŔŚÚÝŹáćéíĺńóŕśúýź"},
    {0x302, "ACEGHIJOSUWYaceghijosuwy", "ÂĈÊĜĤÎĴÔŜÛŴŶâĉêĝĥîĵôŝûŵŷ"},
    {0x303, "AINOUainou", "ÃĨÑÕŨãĩñõũ"},
    {0x304, "AEIOUaeiou", "ĀĒĪŌŪāēīōū"},
    {0x306, "AEGIOUaegiou", "ĂĔĞĬŎŬăĕğĭŏŭ"},
    {0x307, "CEGIZcegz", "ĊĖĠİŻċėġż"},
    {0x308, "AEIOUYaeiouy", "ÄËÏÖÜŸäëïöüÿ"},
    {0x30a, "AUau", "ÅŮåů"},
    {0x30b, "OUou", "ŐŰőű"},
    {0x30c, "CDELNRSTZcdelnrstz", "ČĎĚĽŇŘŠŤŽčďěľňřšťž"},
    {0x326, "STst", "ȘȚșț"},
    {0x327, "CGKLNRSTcgklnrst", "ÇĢĶĻŅŖŞŢçģķļņŗşţ"},
    {0x328, "AEIUaeiu", "ĄĘĮŲąęįų"},
};

/* The letter with the combining mark on it, or NULL. */
static const char *accented(char letter, uint32_t mark)
{
    for (size_t i = 0; i < ARRAY_SIZE(accents); i++) {
        const char *found = accents[i].mark == mark ? strchr(accents[i].plain, letter) : NULL;

        if (found)
            return accents[i].accented + ACCENTED_BYTES * (found - accents[i].plain);
    }
    return NULL;
}

/* The ASCII that a character is a form of, or 0. */
static char plain_form(uint32_t character)
{
    if (character >= FULL_WIDTH_OFFSET + '!' && character <= FULL_WIDTH_OFFSET + '~')
        return (char)(character - FULL_WIDTH_OFFSET);
    if (character == U'‘' || character == U'’')
        return '\'';
    return character == U'“' || character == U'”' ? '"' : '\0';
}

char *text_fold(const char *text)
{
    char *folded = xmalloc(strlen(text) + 1), *out = folded;

    for (const char *at = text_skip_space(text); *at;) {
        uint32_t character;
        size_t length = utf8_decode(at, &character) ?: 1;
        const char *joined = out > folded ? accented(out[-1], character) : NULL;

        if (joined)
            out = mempcpy(out - 1, joined, ACCENTED_BYTES);
        else if (plain_form(character))
            *out++ = plain_form(character);
        else
            out = mempcpy(out, at, length);

        const char *end = at + length;

        at = text_skip_space(end);
        if (at != end && *at)
            *out++ = ' ';
    }
    *out = '\0';
    return folded;
}

void lookalikes_add(struct lookalikes *lookalikes, const char *name, uint32_t position)
{
    AUTO_FREE char *folded = text_fold(name);
    bool taken = index_get_name(&lookalikes->index, folded, strlen(folded)) != NO_INDEX;

    index_put_name(&lookalikes->index, arena_text(&lookalikes->texts, folded),
                   taken ? SEVERAL : position);
}

uint32_t lookalikes_find(const struct lookalikes *lookalikes, const char *name)
{
    AUTO_FREE char *folded = text_fold(name);
    uint32_t position = index_get_name(&lookalikes->index, folded, strlen(folded));

    return position == SEVERAL ? NO_INDEX : position;
}

void lookalikes_free(struct lookalikes *lookalikes)
{
    arena_free(&lookalikes->texts);
    index_free(&lookalikes->index);
}
