// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/messages/problems.h"

#include <stdarg.h>
#include <stdio.h>

#include "proto/message.h"

Glbf__Problem *problems_add(struct problems *problems, const char *kind, const char *format, ...)
{
    Glbf__Problem *problem = MESSAGE_NEW(problems->memory, glbf__problem);
    char text[512];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    problem->kind = (char *)kind;
    problem->text = arena_text(problems->memory, text);
    problem->impairs = true;
    vec_push(&problems->list, problem);
    return problem;
}

size_t problems_finish(struct problems *problems, Glbf__Problem ***out)
{
    size_t count = problems->list.count;

    *out = count ? arena_copy(problems->memory, problems->list.at, count * sizeof(void *)) : NULL;
    vec_free(&problems->list);
    return count;
}
