// SPDX-License-Identifier: BSD-2-Clause
#include "lib/doctor/findings.h"

#include <stdarg.h>

#include "lib/text/text.h"

__attribute__((format(printf, 1, 0))) static char *format_text(const char *format, va_list values)
{
    char *text = xvasprintf(format, values);

    /* The kernel allows almost any bytes in an interface's name. */
    text_make_harmless(text);
    return text;
}

void findings_add(finding_list *list, const char *check, const char *interface, const char *format,
                  ...)
{
    char *name = xstrdup(interface);
    va_list values;

    if (name)
        text_make_harmless(name);
    va_start(values, format);
    vec_push(list, (struct finding){check, name, GRADE_OK, format_text(format, values)});
    va_end(values);
}

void findings_mend(finding_list *list, enum grade grade, const char *format, ...)
{
    struct finding *finding = &list->at[list->count - 1];
    va_list values;

    va_start(values, format);
    finding->grade = grade;
    finding->mend = format_text(format, values);
    va_end(values);
}

size_t findings_count(const finding_list *list, enum grade grade)
{
    size_t count = 0;

    vec_each (finding, list)
        count += finding->grade == grade;
    return count;
}

void findings_free(finding_list *list)
{
    vec_each (finding, list) {
        free(finding->interface);
        free(finding->detail);
        free(finding->mend);
    }
    vec_free(list);
}
