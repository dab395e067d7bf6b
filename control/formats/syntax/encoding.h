// SPDX-License-Identifier: BSD-2-Clause
/* From bytes as editors and spreadsheets save them to the one form that the parsers read. */
#pragma once

#include "control/formats/syntax/input.h"
#include "control/formats/syntax/source.h"

/* The input must outlive the source. After a failure the text is empty. */
struct source encoding_decode(const struct input *input, struct messages *messages);
