// SPDX-License-Identifier: BSD-2-Clause
/* What the wire format and the port queues can express. The planner stays inside these. */
#pragma once

/* An SRH is at most 2,048 bytes long. */
#define GLBF_MAX_HOPS 120
#define GLBF_MAX_REPLICAS 32
/* HTB has eight priorities. The lowest two carry late packets and best effort. */
#define GLBF_PRIORITIES 6
/* A damper is 32 bits of signed nanoseconds. */
#define GLBF_MAX_DWELL_NS 2000000000
/* Ports of one node are numbered from 1. Port 0 means "deliver here". */
#define GLBF_MAX_PORT 1023
/* The largest outer IPv6 packet that an agent carries. */
#define GLBF_MAX_MTU 9216

/* An agent's --max-flows. Its map of routes has room for so many a flow, and again for a change. */
#define GLBF_DEFAULT_MAX_FLOWS 8192
#define GLBF_ROUTES_A_FLOW 2
/* An agent's --hold-memory. */
#define GLBF_DEFAULT_HOLD_BYTES 64000000
#define GLBF_LEAST_HOLD_BYTES 64000
#define GLBF_MOST_HOLD_BYTES 64000000000
/* fq counts packets. A full-sized frame takes about this much of the kernel's memory. */
#define GLBF_EDT_PACKET_BYTES 2048
/* Of each priority of a port. Some kernels refuse a longer device queue. */
#define GLBF_QUEUE_PACKETS 32767
/* A shaped packet waits at most this many bursts, within these limits. */
#define GLBF_SHAPED_BURSTS 4
#define GLBF_LEAST_SHAPING_NS 100000000
#define GLBF_MOST_SHAPING_NS 1000000000

/* Preamble, Ethernet header, frame check sequence and inter-frame gap. */
#define GLBF_FRAMING_BYTES 38
/* The largest IP packet of best effort on a link, unless its best_effort_frame says otherwise. */
#define GLBF_DEFAULT_BEST_EFFORT_FRAME 1500
#define GLBF_LEAST_BEST_EFFORT_FRAME 128
/* The segments of a full offloaded TCP packet take less than this on the wire. */
#define GLBF_MOST_BEST_EFFORT_FRAME 72000
/* A full best-effort frame with its framing. */
#define GLBF_BEST_EFFORT_BYTES (GLBF_DEFAULT_BEST_EFFORT_FRAME + GLBF_FRAMING_BYTES)

/* An Ethernet flow also carries the frame's header and one tag, and a short payload's padding. */
#define GLBF_CARRIED_FRAME_BYTES 18
#define GLBF_LEAST_PAYLOAD_BYTES 46

/*
 * The outer IPv6 header (40), the SRH (8), its TLV (16) and the segment list. The list leaves out
 * the first SID, but RFC 8754 has no empty list, so one hop costs as much as two.
 */
#define GLBF_ENCAP_BYTES(hops) (64 + 16 * ((hops) > 1 ? (hops)-1 : 1))

/*
 * A tree's copy on a link has an entry for each link of the tree beyond it, and one for each node
 * from there on that both delivers the packet and sends it on. Links to hosts have none.
 */
#define GLBF_TREE_BYTES(entries) (64 + 8 * (entries))
#define GLBF_MAX_TREE_ENTRIES 238
#define GLBF_MAX_LISTENERS 256
/* A node and its hosts, as listeners of one flow. */
#define GLBF_MAX_NODE_LISTENERS 64
/* What a first node sends of a packet: one for each replica and first link, and one to itself. */
#define GLBF_MAX_COPIES 255

/* Bucket i of a histogram of times ends at 2^(10+i) ns. The last one has no end. */
#define GLBF_FIRST_BUCKET_SHIFT 10
#define GLBF_HISTOGRAM_BUCKETS 24
