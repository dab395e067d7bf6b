// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/guest/relay.h"

#include <string.h>
#include <sys/stat.h>

#include "lib/alloc.h"

#define NOTE_INTERVAL (10 * NS_PER_S)
/* What log_progress() writes before its text, and what ends that text. */
#define PREFIX "glbf: "
#define ERASE "\r\033[K"

static char *read_rest(int fd, off_t done)
{
    struct stat status;
    size_t size = fstat(fd, &status) == 0 && status.st_size > done ? status.st_size - done : 0;
    char *text = xmalloc(size + 1);
    ssize_t got = pread(fd, text, size, done);

    text[got > 0 ? got : 0] = '\0';
    return text;
}

static void pass_on(const char *text, size_t length, FILE *out)
{
    log_progress_end();
    fwrite(text, 1, length, out);
    fflush(out);
}

static void pass_messages(struct relay *relay)
{
    AUTO_FREE char *text = read_rest(relay->messages, relay->messages_done);
    const char *at = text;

    for (;;) {
        size_t length = strcspn(at, "\r\n");

        if (at[length] == '\n') {
            pass_on(at, length + 1, stderr);
            at += length + 1;
            continue;
        }
        if (length > strlen(PREFIX))
            snprintf(relay->progress, sizeof(relay->progress), "%.*s",
                     (int)(length - strlen(PREFIX)), at + strlen(PREFIX));
        if (strncmp(at + length, ERASE, strlen(ERASE)) != 0)
            break;
        at += length + strlen(ERASE);
    }
    relay->messages_done += at - text;
}

static void pass_output(struct relay *relay, bool all)
{
    AUTO_FREE char *text = read_rest(relay->output, relay->output_done);
    size_t length = strlen(text);

    while (!all && length && text[length - 1] != '\n')
        length--;
    if (length)
        pass_on(text, length, stdout);
    relay->output_done += length;
}

void relay_step(struct relay *relay)
{
    ns_t now = ns_now();

    pass_messages(relay);
    pass_output(relay, false);
    log_progress("%s", relay->progress);
    if (relay->next_note && now >= relay->next_note && !isatty(STDERR_FILENO))
        log_note("in virtual time, %s", relay->progress);
    if (now >= relay->next_note)
        relay->next_note = now + NOTE_INTERVAL;
}

void relay_finish(struct relay *relay)
{
    pass_messages(relay);
    pass_output(relay, true);
    log_progress_end();
}
