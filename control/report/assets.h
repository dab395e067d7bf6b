// SPDX-License-Identifier: BSD-2-Clause
/* The frame of the page, with report.css and report.js inside it. */
#pragma once

#include <stdio.h>

void assets_begin_page(FILE *out, const char *title);
void assets_end_page(FILE *out);
