// SPDX-License-Identifier: BSD-2-Clause
/* Where to send a flow's packets, in a few words. */
#pragma once

#include <jansson.h>

/* Takes a flow's "match". The caller frees the text. */
char *match_text(const json_t *match);
