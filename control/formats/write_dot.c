// SPDX-License-Identifier: BSD-2-Clause
/* The network for Graphviz. A cable whose two directions are alike is one edge. */
#include <string.h>

#include "control/formats/write.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

/* Graphviz reads backslashes and HTML entities in a name when it draws it. */
static void write_name(const char *before, const char *name, FILE *out)
{
    fprintf(out, "%s\"", before);
    for (size_t length; *name; name += length ?: 1) {
        uint32_t character;

        length = utf8_decode(name, &character);
        if (text_is_control(character))
            fprintf(out, "\\\\u%04x", character);
        else if (*name == '&' && name[1 + strcspn(name + 1, " &;")] == ';')
            fputs("&amp;", out);
        else
            fprintf(out, "%s%.*s", *name == '"' || *name == '\\' ? "\\" : "", (int)length, name);
    }
    fputc('"', out);
}

static bool is_two_way(const struct problem *problem, const struct link *link)
{
    return link->reverse != NO_INDEX && link_mirrors(link, &problem->links.at[link->reverse]);
}

void write_dot(const struct problem *problem, FILE *out)
{
    bool directed = false;

    vec_each (link, &problem->links)
        directed |= !is_two_way(problem, link);
    fprintf(out, "%s network {\n", directed ? "digraph" : "graph");
    vec_each (node, &problem->nodes) {
        write_name("  ", node->name, out);
        fputs(";\n", out);
    }
    vec_each (link, &problem->links) {
        bool two_way = is_two_way(problem, link);

        if (two_way && link->reverse < link - problem->links.at)
            continue;
        write_name("  ", problem->nodes.at[link->from].name, out);
        write_name(directed ? " -> " : " -- ", problem->nodes.at[link->to].name, out);
        fprintf(out, " [label=\"%s\\n%s\"%s];\n", units_rate(link->rate).text,
                units_time(link->delay).text, directed && two_way ? ", dir=both" : "");
    }
    fputs("}\n", out);
}
