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

void problems_finish(struct problems *problems, Glbf__NodeStats *out)
{
    out->problems = arena_array(problems->memory, problems->list.count, sizeof(void *));
    vec_each (problem, &problems->list)
        out->problems[out->n_problems++] = *problem;
    vec_free(&problems->list);
}
