// SPDX-License-Identifier: BSD-2-Clause
/* The parts of a problem that the native format and a plan's JSON write alike. */
#include "control/formats/emit_json_yaml.h"
#include "control/model/mac.h"

void emit_names(struct emitter *emitter, const char *key, const name_list *names)
{
    if (!names->count)
        return;
    emit_list(emitter, key, ON_ONE_LINE);
    vec_each (name, names)
        emit_text(emitter, NULL, *name);
    emit_close(emitter);
}

void emit_nodes(struct emitter *emitter, const char *key, const struct problem *problem,
                const uint32_t *nodes, size_t count)
{
    emit_list(emitter, key, ON_ONE_LINE);
    for (size_t i = 0; i < count; i++)
        emit_text(emitter, NULL, problem->nodes.at[nodes[i]].name);
    emit_close(emitter);
}

void emit_ends(struct emitter *emitter, const struct problem *problem, const struct flow *flow)
{
    emit_text(emitter, "from", problem->nodes.at[flow->from].name);
    if (flow_is_tree(flow))
        emit_nodes(emitter, "to", problem, flow->listeners.at, flow->listeners.count);
    else
        emit_text(emitter, "to", problem->nodes.at[flow->to].name);
}

void emit_mac(struct emitter *emitter, const char *key, const struct mac *mac)
{
    if (mac->given)
        emit_text(emitter, key, mac_format(mac).text);
}

static void emit_ports(struct emitter *emitter, const char *key, uint16_t first, uint16_t last)
{
    char range[sizeof("65535-65535")];

    if (last) {
        snprintf(range, sizeof(range), "%u-%u", first, last);
        emit_word(emitter, key, range);
    } else if (first) {
        emit_integer(emitter, key, first);
    }
}

static void emit_ethernet(struct emitter *emitter, const struct ethernet_match *frame)
{
    char hexadecimal[sizeof("0xffff")];

    if (frame->ethertype && emitter->style == EMIT_YAML) {
        snprintf(hexadecimal, sizeof(hexadecimal), "0x%04x", frame->ethertype);
        emit_word(emitter, "ethertype", hexadecimal);
    } else if (frame->ethertype) {
        emit_integer(emitter, "ethertype", frame->ethertype);
    }
    emit_mac(emitter, "src_mac", &frame->src);
    emit_mac(emitter, "dst_mac", &frame->dst);
    if (frame->has_vlan)
        emit_integer(emitter, "vlan", frame->vlan);
    if (frame->has_pcp)
        emit_integer(emitter, "pcp", frame->pcp);
}

void emit_match(struct emitter *emitter, const char *key, const struct match *match)
{
    emit_map(emitter, key, ON_ONE_LINE);
    if (!match_protocol_name(match->protocol))
        emit_integer(emitter, "protocol", match->protocol);
    else if (match->protocol)
        emit_word(emitter, "protocol", match_protocol_name(match->protocol));
    if (match->src.family)
        emit_text(emitter, "src", prefix_format(&match->src).text);
    if (match->dst.family)
        emit_text(emitter, "dst", prefix_format(&match->dst).text);
    emit_ports(emitter, "src_port", match->src_port, match->last_src_port);
    emit_ports(emitter, "dst_port", match->dst_port, match->last_dst_port);
    if (match->has_dscp)
        emit_integer(emitter, "dscp", match->dscp);
    emit_ethernet(emitter, &match->ethernet);
    emit_close(emitter);
}
