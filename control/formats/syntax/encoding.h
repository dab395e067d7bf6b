// SPDX-License-Identifier: BSD-2-Clause
/* From bytes as editors and spreadsheets save them to the one form that the parsers read. */
#pragma once

#include "control/formats/syntax/source.h"

/* Sets the source's text, or fails. */
void encoding_decode(const struct input *input, struct source *source);
