// SPDX-License-Identifier: BSD-2-Clause
/* How much input is read. Past these limits it is refused. docs/input.md states them to users. */
#pragma once

#define MAX_FILE_MIB 512
#define MAX_NESTING 64
#define MAX_NAME_BYTES 4096
/* In one node, link, flow or fact, and in one row of a table. */
#define MAX_ITEM_VALUES 1000000
/* YAML aliases may stand for this many bytes, and ALIAS_GROWTH more for each byte of the file. */
#define ALIAS_ALLOWANCE 4000000
#define ALIAS_GROWTH 16

#define MAX_NODES 1000000
#define MAX_LINKS 10000000 /* directed */
#define MAX_PARALLEL_LINKS 1000
#define MAX_FLOWS 4000000
#define MAX_CANDIDATES 20000000

/* The least rate in bit/s or size in bytes that is not taken as zero. */
#define MIN_QUANTITY 1e-6
#define MAX_PACKET_BYTES 1e8
#define MAX_BURST 1000000
#define MAX_COST 1e12
/* In one list of labels or risks. */
#define MAX_LABELS 1000
