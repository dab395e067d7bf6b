/* The frame of the page, with report.css and report.js inside it. */
#ifndef REPORT_ASSETS_H
#define REPORT_ASSETS_H

#include <stdio.h>

void assets_begin_page(FILE *out, const char *title);
void assets_end_page(FILE *out);

#endif
