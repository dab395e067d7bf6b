-- SPDX-License-Identifier: BSD-2-Clause
-- Shows what gLBF carries in an IPv6 routing header. docs/wire-format.md has the layout.
--
-- Wireshark's own SRH dissector has no hook for TLVs or SID arguments, so this one runs after it.

local glbf = Proto("glbf", "Guaranteed Latency Based Forwarding")

local ROUTING_TYPE_SRH, ROUTING_TYPE_TREE = 4, 253
local TLV_PAD1, TLV_GLBF, TLV_GLBF_LENGTH = 0, 252, 14
local SRH_FIXED_BYTES, SID_BYTES = 8, 16
local TREE_HEAD_BYTES, ENTRY_BYTES = SRH_FIXED_BYTES + 2 + TLV_GLBF_LENGTH, 8
local PORT_DELIVER = 0
local SHAPING_UNIT_NS = 256
local INNER_PROTOCOLS = { [4] = "IPv4", [41] = "IPv6", [143] = "Ethernet" }

local fields = {
    flow = ProtoField.uint32("glbf.flow", "Flow"),
    sequence = ProtoField.uint32("glbf.sequence", "Sequence number"),
    damper = ProtoField.int32("glbf.damper", "Damper", base.UNIT_STRING, { " ns" }, nil,
        "How long the next node is to hold the packet; negative if it is late"),
    shaped = ProtoField.double("glbf.shaped", "Shaped", { " ns" },
        "How long the packet waited at its first node to fit the envelope"),
    replica = ProtoField.uint8("glbf.replica", "Replica", base.DEC, nil, nil,
        "Which of the flow's routes or trees this copy takes, from 0"),
    flags = ProtoField.uint8("glbf.flags", "Flags", base.HEX),
    drop_if_late = ProtoField.bool("glbf.flags.drop_if_late", "Drop if late", 8, nil, 0x01),
    late = ProtoField.bool("glbf.flags.late", "Downgraded as late", 8, nil, 0x02),
    excess = ProtoField.bool("glbf.flags.excess", "Downgraded as excess", 8, nil, 0x04),
    replicated = ProtoField.bool("glbf.flags.replicated", "Has replicas", 8, nil, 0x08),
    early = ProtoField.bool("glbf.flags.deliver_early", "Deliver early", 8, nil, 0x10),
    inner = ProtoField.uint8("glbf.inner", "Carries", base.DEC, INNER_PROTOCOLS),
    source = ProtoField.uint32("glbf.source", "Source node"),
    lap = ProtoField.uint16("glbf.lap", "Lap", base.DEC, nil, nil,
        "How many times 2^30 packets the epoch has had"),
    epoch = ProtoField.uint32("glbf.epoch", "Epoch", base.HEX, nil, nil,
        "Changes each time that the flow starts"),
    next_node = ProtoField.uint32("glbf.next_node", "Next node"),
    destination = ProtoField.uint32("glbf.destination", "Destination node"),
    route = ProtoField.string("glbf.route", "Route"),
    hop = ProtoField.none("glbf.hop", "Hop"),
    node = ProtoField.uint32("glbf.hop.node", "Node"),
    port = ProtoField.uint16("glbf.hop.port", "Output port", base.DEC, nil, nil, "0 delivers"),
    priority = ProtoField.uint8("glbf.hop.priority", "Priority", base.DEC, nil, nil,
        "0 is the highest"),
    dwell = ProtoField.uint32("glbf.hop.dwell", "Dwell", base.UNIT_STRING, { " ns" }),
    hold = ProtoField.uint32("glbf.hop.hold", "Further hold", base.UNIT_STRING, { " ns" }, nil,
        "How long a node that also sends the packet on holds it before delivery"),
    beyond = ProtoField.uint8("glbf.hop.beyond", "Entries beyond", base.DEC, nil, nil,
        "How many entries the copy on this hop carries"),
    tree = ProtoField.string("glbf.tree", "Tree"),
    entries = ProtoField.uint8("glbf.tree.entries", "Entries"),
    deliveries = ProtoField.uint16("glbf.tree.deliveries", "Nodes that deliver"),
}
glbf.fields = fields

local experts = {
    late = ProtoExpert.new("glbf.late", "The packet has run out of dwell",
        expert.group.SEQUENCE, expert.severity.WARN),
    excess = ProtoExpert.new("glbf.excess", "The packet exceeded its flow's envelope",
        expert.group.SEQUENCE, expert.severity.NOTE),
    segments = ProtoExpert.new("glbf.bad_segments", "Segments Left points outside the route",
        expert.group.PROTOCOL, expert.severity.ERROR),
    tree = ProtoExpert.new("glbf.bad_tree", "The entries do not form a tree",
        expert.group.MALFORMED, expert.severity.ERROR),
    inner = ProtoExpert.new("glbf.bad_inner", "gLBF carries only IPv4, IPv6 and Ethernet",
        expert.group.PROTOCOL, expert.severity.ERROR),
}
glbf.experts = experts

glbf.prefs.block = Pref.string("SID block", "5f00",
    "The first 16 bits of every SID, in hexadecimal; empty for any")

local routing_type_field = Field.new("ipv6.routing.type")
local source_field = Field.new("ipv6.src")

local function time_text(ns)
    if math.abs(ns) >= 1e6 then
        return string.format("%.3f ms", ns / 1e6)
    end
    return string.format("%.3f µs", ns / 1e3)
end

-- Returns gLBF's TLV and the number of SIDs, or nil if the header has no such TLV.
local function find_tlv(srh)
    local sid_count = srh:range(4, 1):uint() + 1
    local at = SRH_FIXED_BYTES + sid_count * SID_BYTES
    while at + 2 + TLV_GLBF_LENGTH <= srh:len() do
        local kind, length = srh:range(at, 1):uint(), srh:range(at + 1, 1):uint()
        if kind == TLV_GLBF and length == TLV_GLBF_LENGTH then
            return srh:range(at, 2 + length), sid_count
        end
        at = at + (kind == TLV_PAD1 and 1 or 2 + length)
    end
end

-- A tree's TLV has a fixed place, in front of the entries.
local function tree_tlv(srh)
    if srh:len() >= TREE_HEAD_BYTES and srh:range(SRH_FIXED_BYTES, 1):uint() == TLV_GLBF and
        srh:range(SRH_FIXED_BYTES + 1, 1):uint() == TLV_GLBF_LENGTH then
        return srh:range(SRH_FIXED_BYTES, 2 + TLV_GLBF_LENGTH)
    end
end

-- Returns the parts of a gLBF header around a routing type field, or nil if it is not one.
local function parse(routing_type)
    local data, start = routing_type.source, routing_type.offset - 2
    local is_tree = routing_type.value == ROUTING_TYPE_TREE
    if routing_type.value ~= ROUTING_TYPE_SRH and not is_tree then
        return nil
    end
    local length = (data:range(start + 1, 1):uint() + 1) * 8
    if start + length > data:len() then
        return nil -- cut short by the capture
    end

    local header = { srh = data:range(start, length), is_tree = is_tree }
    header.tlv, header.sid_count = (is_tree and tree_tlv or find_tlv)(header.srh)
    for _, source in ipairs({ source_field() }) do
        if source.offset < start then
            header.source = data:range(source.offset, SID_BYTES)
            header.active = data:range(source.offset + SID_BYTES, SID_BYTES)
        end
    end
    local block = tonumber(glbf.prefs.block, 16)
    if header.tlv and header.active and (not block or header.active:range(0, 2):uint() == block) then
        return header
    end
end

local function node_of(sid)
    return sid:range(2, 4)
end

local function add_hop(tree, sid, state)
    local node, port = node_of(sid), sid:range(6, 2)
    local priority, dwell = sid:range(8, 1), sid:range(12, 4)
    local hop = tree:add(fields.hop, sid)

    hop:add(fields.node, node)
    hop:add(fields.port, port)
    if port:uint() == PORT_DELIVER then
        hop:set_text(string.format("Node %d: deliver%s", node:uint(), state))
        return
    end
    hop:add(fields.priority, priority)
    hop:add(fields.dwell, dwell)
    hop:set_text(string.format("Node %d: port %d, priority %d, dwell %s%s", node:uint(),
        port:uint(), priority:uint(), time_text(dwell:uint()), state))
end

-- The list runs backwards and leaves out the first SID, which is only ever in the destination
-- address. Past the first link that node is unknown, and the route has "…" in its place.
local function add_route(tree, header)
    local left, count = header.srh:range(3, 1):uint(), header.sid_count
    local sids = { [count] = left == count and header.active or nil }
    local names = { node_of(header.source):uint() }

    for position = count, 0, -1 do
        if position < count then
            sids[position] = header.srh:range(SRH_FIXED_BYTES + position * SID_BYTES, SID_BYTES)
        end
        table.insert(names, sids[position] and node_of(sids[position]):uint() or "…")
    end

    local list = header.srh:range(SRH_FIXED_BYTES, count * SID_BYTES)
    local route = tree:add(fields.route, list, table.concat(names, " → "))
    for position = count, 0, -1 do
        if sids[position] then
            add_hop(route, sids[position],
                position == left and " [next]" or position > left and " [passed]" or "")
        end
    end
    if left > count then
        route:add_proto_expert_info(experts.segments)
    end
    tree:add(fields.next_node, node_of(header.active))
    tree:add(fields.destination, node_of(sids[0]))
end

local function add_delivery(parent, entry, walk, is_first)
    local item, hold = parent:add(fields.hop, entry), entry:range(4, 4)

    item:set_text("Deliver, after a further hold of " .. time_text(hold:uint()))
    item:add(fields.port, entry:range(0, 2))
    item:add(fields.hold, hold)
    if not is_first or entry:range(3, 1):uint() > 0 then
        item:add_proto_expert_info(experts.tree,
            "A delivery must be a node's first entry, with none beyond it")
    end
    walk.deliveries = walk.deliveries + 1
end

local function add_branch(parent, entry)
    local port, priority = entry:range(0, 2), entry:range(2, 1)
    local beyond, dwell = entry:range(3, 1), entry:range(4, 4)
    local item = parent:add(fields.hop, entry)

    item:set_text(string.format("Port %d, priority %d, dwell %s%s", port:uint(), priority:uint(),
        time_text(dwell:uint()), beyond:uint() == 0 and ": the node there delivers" or ""))
    item:add(fields.port, port)
    item:add(fields.priority, priority)
    item:add(fields.dwell, dwell)
    item:add(fields.beyond, beyond)
    return item, beyond:uint()
end

-- Adds one node's entries, which are numbered from `first` to before `stop`, and under each those
-- beyond it. Returns them in short, as in "deliver, 3 (1, 2), 4". A node with none delivers.
local function add_entries(parent, walk, first, stop)
    local words, at = {}, first

    walk.deliveries = walk.deliveries + (first == stop and 1 or 0)
    while at < stop do
        local entry = walk.srh:range(TREE_HEAD_BYTES + at * ENTRY_BYTES, ENTRY_BYTES)
        local port = entry:range(0, 2):uint()

        at = at + 1
        if port == PORT_DELIVER then
            add_delivery(parent, entry, walk, at == first + 1)
            table.insert(words, "deliver")
        else
            local item, beyond = add_branch(parent, entry)
            if at + beyond > stop then
                item:add_proto_expert_info(experts.tree, string.format(
                    "The hop claims %d entries, but %d are left for it", beyond, stop - at))
                beyond = stop - at
            end
            local further = add_entries(item, walk, at, at + beyond)
            table.insert(words, beyond > 0 and string.format("%d (%s)", port, further) or port)
            at = at + beyond
        end
    end
    return #words > 0 and table.concat(words, ", ") or "deliver"
end

-- A field's value must be known when it is added, so the entries are first walked to no effect.
local nowhere = setmetatable({}, { __index = function() return function(self) return self end end })

-- Only the next node is named. The entries know those beyond it by the ports that lead to them.
local function add_tree(tree, header)
    local left = header.srh:range(3, 1)
    local room = (header.srh:len() - TREE_HEAD_BYTES) / ENTRY_BYTES
    local count = math.min(left:uint(), room)
    local walk = { srh = header.srh, deliveries = 0 }
    local text = string.format("%d: %s", node_of(header.active):uint(),
        add_entries(nowhere, walk, 0, count))

    tree:add(fields.next_node, node_of(header.active))
    local entries = tree:add(fields.entries, left)
    if left:uint() ~= room then
        entries:add_proto_expert_info(experts.tree,
            string.format("The header's length is that of %d entries", room))
    end
    tree:add(fields.deliveries, walk.deliveries):set_generated()
    add_entries(tree:add(fields.tree, header.srh, text), walk, 0, count)
end

-- The tag is a floating-point number: 4 bits of exponent, and 12 of mantissa.
local function add_shaping_time(tree, tag)
    local exponent, mantissa = tag:bitfield(0, 4), tag:bitfield(4, 12)
    local units = exponent == 0 and mantissa or (4096 + mantissa) * 2 ^ (exponent - 1)

    if units > 0 then
        tree:add(fields.shaped, tag, units * SHAPING_UNIT_NS)
            :set_text("Shaped at the first node for " .. time_text(units * SHAPING_UNIT_NS))
    end
end

local function add_flags(tree, flags)
    local item = tree:add(fields.flags, flags)
    for _, name in ipairs({ "early", "replicated", "excess", "late", "drop_if_late" }) do
        item:add(fields[name], flags)
    end
    if flags:bitfield(5) == 1 then
        item:add_proto_expert_info(experts.excess)
    end
end

local function add_header(root, pinfo, header)
    local tlv = header.tlv
    local flags, damper = tlv:range(2, 1), tlv:range(4, 4)
    local flow, sequence = tlv:range(8, 4), tlv:range(12, 4)
    local summary = string.format("flow %d, sequence %d, damper %s", flow:uint(),
        sequence:uint(), time_text(damper:int()))
    local tree = root:add(glbf, header.srh):append_text(", " .. summary)

    tree:add(fields.flow, flow)
    tree:add(fields.sequence, sequence)
    local damper_item = tree:add(fields.damper, damper)
    if damper:int() < 0 or flags:bitfield(6) == 1 then
        damper_item:add_proto_expert_info(experts.late)
    end
    add_shaping_time(tree, header.srh:range(6, 2))
    tree:add(fields.replica, tlv:range(3, 1))
    add_flags(tree, flags)
    tree:add(fields.source, node_of(header.source))
    tree:add(fields.lap, header.source:range(10, 2))
    tree:add(fields.epoch, header.source:range(12, 4))

    local protocol = header.srh:range(0, 1)
    local inner = tree:add(fields.inner, protocol)
    if not INNER_PROTOCOLS[protocol:uint()] then
        inner:add_proto_expert_info(experts.inner)
    end
    if header.is_tree then
        add_tree(tree, header)
    else
        add_route(tree, header)
    end
    pinfo.cols.info:append(" [gLBF " .. summary .. "]")
end

function glbf.dissector(_, pinfo, root)
    for _, routing_type in ipairs({ routing_type_field() }) do
        local header = parse(routing_type)
        if header then
            add_header(root, pinfo, header)
        end
    end
end

register_postdissector(glbf)
