// SPDX-License-Identifier: BSD-2-Clause
/* The network for Graphviz. A cable whose two directions are alike is one edge. */
#include <string.h>

#include "control/formats/write.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

/* Graphviz reads backslashes and HTML entities in a name when it draws it. */
static void write_escaped(const char *name, FILE *out)
{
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
}

static void write_name(const char *before, const char *name, FILE *out)
{
    fprintf(out, "%s\"", before);
    write_escaped(name, out);
    fputc('"', out);
}

/* A further line of a label, if there are any names. */
static void write_line(const char *title, char *const *names, size_t count, FILE *out)
{
    for (size_t i = 0; i < count; i++) {
        fprintf(out, "%s%s", i ? ", " : "\\n", i ? "" : title);
        write_escaped(names[i], out);
    }
}

static void write_rules(const name_list *labels, const name_list *risks, double power, FILE *out)
{
    write_line("", labels->at, labels->count, out);
    write_line("risks: ", risks->at, risks->count, out);
    if (power > 0)
        fprintf(out, "\\n%s", units_power(power).text);
}

static void write_node(const struct node *node, FILE *out)
{
    write_name("  ", node->name, out);
    if (node->is_host) {
        fputs(" [shape=box]", out);
    } else if (node->domain || node->labels.count || node->risks.count || node->power > 0) {
        fputs(" [label=\"\\N", out);
        write_line("domain: ", &node->domain, node->domain != NULL, out);
        write_rules(&node->labels, &node->risks, node->power, out);
        fputs("\"]", out);
    }
    fputs(";\n", out);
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
    vec_each (node, &problem->nodes)
        write_node(node, out);
    vec_each (link, &problem->links) {
        bool two_way = is_two_way(problem, link);

        if (two_way && link->reverse < link - problem->links.at)
            continue;
        write_name("  ", problem->nodes.at[link->from].name, out);
        write_name(directed ? " -> " : " -- ", problem->nodes.at[link->to].name, out);
        fprintf(out, " [label=\"%s\\n%s", units_rate(link->rate).text,
                units_time(link->delay).text);
        write_rules(&link->labels, &link->risks, link->power, out);
        if (link->has_cost)
            fprintf(out, "\\ncost %s", number_exact(link->cost).text);
        fprintf(out, "\"%s];\n", directed && two_way ? ", dir=both" : "");
    }
    fputs("}\n", out);
}
