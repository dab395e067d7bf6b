// SPDX-License-Identifier: BSD-2-Clause
/* What the frames have in common by which agents time their cables and find each other. */
#pragma once

/* The second of IEEE 802's two EtherTypes for local experiments. */
#define GLBF_AGENT_ETHERTYPE 0x88b6
/* Others may use that type too, so the last four of a frame's 60 bytes spell "gLBF". */
#define GLBF_AGENT_MARK 0x674c4246
#define GLBF_AGENT_MARK_OFFSET 56
