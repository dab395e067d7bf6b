// SPDX-License-Identifier: BSD-2-Clause
/*
 * Errors for people. A function that can fail takes a struct error last, returns 0 or a negative
 * errno, and on failure says what went wrong in one sentence with no full stop.
 */
#pragma once

#include "lib/log.h"

/* The exit statuses of every program. */
enum status {
    STATUS_OK = 0,
    STATUS_UNMET = 1, /* the command ran, but a flow was refused or missed its window */
    STATUS_INPUT = 2, /* bad input or usage */
    STATUS_HOST = 3,  /* the host or a peer failed */
};

struct error {
    enum status status;
    char text[1024];
};

/* Bad input. Returns -EINVAL. */
PRINTF(2) int error_input(struct error *err, const char *format, ...);

/* A failure of the host or a peer. Returns -EIO. */
PRINTF(2) int error_host(struct error *err, const char *format, ...);

/* As error_host(), followed by the text of an errno of either sign. Returns it negative. */
PRINTF(3) int error_errno(struct error *err, int code, const char *format, ...);

/* Puts "context: " before the text. Returns code, so that a caller can pass a failure on. */
PRINTF(3) int error_wrap(struct error *err, int code, const char *format, ...);

/* Prints the error on standard error and returns its exit status. */
int error_report(const struct error *err);
