// SPDX-License-Identifier: BSD-2-Clause
/* Lines on standard error, after the program's name. Control characters print as '?'. */
#pragma once

#define PRINTF(at) __attribute__((format(printf, at, (at) + 1)))

PRINTF(1) void log_error(const char *format, ...);
PRINTF(1) void log_warning(const char *format, ...);
PRINTF(1) void log_note(const char *format, ...);

/* Rewrites the progress line, on a terminal only. Any other message clears it first. */
PRINTF(1) void log_progress(const char *format, ...);
void log_progress_end(void);
