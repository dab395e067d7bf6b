// SPDX-License-Identifier: BSD-2-Clause
#include "control/client/match_text.h"

#include <stdio.h>
#include <string.h>

#include "lib/alloc.h"
#include "lib/json_members.h"

/* Each word that these write has a space before it. */
static void write_frames(const json_t *match, FILE *out)
{
    if (json_object_get(match, "dst_mac"))
        fprintf(out, " %s", member_text(match, "dst_mac"));
    else if (json_object_get(match, "src_mac"))
        fprintf(out, " from %s", member_text(match, "src_mac"));
    if (json_object_get(match, "ethertype"))
        fprintf(out, " ethertype 0x%04x", (unsigned)member_number(match, "ethertype"));
    if (json_object_get(match, "vlan"))
        fprintf(out, " vlan %.0f", member_number(match, "vlan"));
    if (json_object_get(match, "pcp"))
        fprintf(out, " pcp %.0f", member_number(match, "pcp"));
}

static void write_packets(const json_t *match, FILE *out)
{
    const json_t *protocol = json_object_get(match, "protocol");
    const json_t *port = json_object_get(match, "dst_port");
    const char *dst = member_text(match, "dst");
    bool brackets = port && strchr(dst, ':');

    if (json_is_number(protocol))
        fprintf(out, " protocol %.0f", json_number_value(protocol));
    else if (protocol)
        fprintf(out, " %s", member_text(match, "protocol"));
    fprintf(out, " %s%s%s", brackets ? "[" : "", dst, brackets ? "]" : "");
    if (json_is_number(port))
        fprintf(out, ":%.0f", json_number_value(port));
    else if (port)
        fprintf(out, ":%s", member_text(match, "dst_port"));
}

char *match_text(const json_t *match)
{
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = memory_stream(&text, &size);

    if (json_object_get(match, "dst"))
        write_packets(match, out);
    else
        write_frames(match, out);
    memory_stream_close(out);
    return xstrdup(text + (size > 0));
}
