// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/network/added_addresses.h"

#include "control/lab/lab_json.h"
#include "control/lab/network/addresses.h"
#include "control/lab/network/cabling.h"
#include "control/lab/network/routes.h"
#include "lib/log.h"

static void claim(struct layout *layout, const json_t *flow, const char *end, const char *field)
{
    const char *name = json_string_value(json_object_get(flow, end));
    const char *text = json_string_value(json_object_get(json_object_get(flow, "match"), field));
    struct prefix prefix;
    struct error ignored;
    uint32_t node;

    if (!name || !text || !prefix_parse(text, &prefix) ||
        layout_find_node(layout, name, &node, &ignored) < 0)
        return;

    uint32_t holder = addresses_claim(layout, node, &prefix);

    if (holder != node)
        log_warning("flow '%s' takes %s for an address of '%s', but in this lab it is that of '%s'",
                    json_string_value(json_object_get(flow, "id")), text, name,
                    layout->nodes.at[holder].name);
}

int lab_adopt_addresses(const char *name, const json_t *flows, struct error *err)
{
    AUTO_CLOSE int lock = lab_lock(name, err);
    struct lab *lab = NULL;
    int code = lock < 0 ? lock : lab_open(name, &lab, err);

    if (code)
        return code;

    size_t known = lab->layout.aliases.count, i;
    const json_t *flow;

    json_array_foreach (flows, i, flow) {
        claim(&lab->layout, flow, "from", "src");
        claim(&lab->layout, flow, "to", "dst");
    }
    for (i = known; i < lab->layout.aliases.count && !code; i++)
        code = cabling_add_alias(lab, &lab->layout.aliases.at[i], err);
    if (!code && lab->layout.aliases.count > known)
        code = routes_extend(lab, known, err) ?: record_save(lab, err);
    lab_close(lab);
    return code;
}
