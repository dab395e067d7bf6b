// SPDX-License-Identifier: BSD-2-Clause
#include "control/profile/capture.h"

#include <fcntl.h>
#include <inttypes.h>
#include <pcap/pcap.h>
#include <poll.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "lib/alloc.h"
#include "lib/os/interrupt.h"
#include "lib/text/text.h"

#define POLL_MS 100
/* Ctrl-C also reaches tcpdump, which then writes what it has buffered. */
#define PIPE_GRACE NS_PER_S

struct reader {
    int fd;
    ns_t grace, stop_at;
};

static ssize_t read_some(void *cookie, char *buffer, size_t size)
{
    struct reader *reader = cookie;

    for (;;) {
        if (interrupt_pending() && reader->stop_at == NS_NEVER)
            reader->stop_at = ns_now() + reader->grace;
        if (ns_now() >= reader->stop_at)
            return 0;

        int ready = poll(&(struct pollfd){reader->fd, POLLIN}, 1, POLL_MS);
        ssize_t got = ready > 0 ? read(reader->fd, buffer, size) : -1;

        if (got >= 0 || (ready && errno != EINTR && errno != EAGAIN))
            return got;
    }
}

static int close_reader(void *cookie)
{
    AUTO_FREE struct reader *reader = cookie;

    return close(reader->fd);
}

int capture_open(const char *path, FILE **out, struct error *err)
{
    /* Without O_NONBLOCK, a named pipe with no writer would be deaf to Ctrl-C. */
    AUTO_CLOSE int fd = strcmp(path, "-") == 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                               : open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat about;

    if (fd < 0 || fstat(fd, &about))
        return error_input(err, "cannot open it: %s", strerror(errno));
    if (isatty(fd))
        return error_input(err, "it is a terminal; expected a capture, as from 'tcpdump -w -'");

    struct reader reader = {TAKE(fd, -1), S_ISREG(about.st_mode) ? 0 : PIPE_GRACE, NS_NEVER};

    *out = fopencookie(xmemdup(&reader, sizeof(reader)), "r",
                       (cookie_io_functions_t){.read = read_some, .close = close_reader});
    if (!*out)
        out_of_memory();
    return 0;
}

static int set_filter(pcap_t *pcap, const char *filter, struct error *err)
{
    struct bpf_program program = {0};
    bool failed = filter && (pcap_compile(pcap, &program, filter, 1, PCAP_NETMASK_UNKNOWN) ||
                             pcap_setfilter(pcap, &program));

    pcap_freecode(&program);
    return failed ? error_input(err, "--filter '%.200s': %s", filter, pcap_geterr(pcap)) : 0;
}

static int read_frames(pcap_t *pcap, void (*take)(void *, const struct captured *), void *context,
                       struct error *err)
{
    struct pcap_pkthdr *header;
    const u_char *data;
    uint64_t count = 0;
    int code;

    for (; (code = pcap_next_ex(pcap, &header, &data)) == 1; count++) {
        /* The file's 32 bits of seconds are unsigned, and tv_usec holds nanoseconds. */
        ns_t time = (uint32_t)header->ts.tv_sec * NS_PER_S + (uint32_t)header->ts.tv_usec;

        take(context, &(struct captured){time, pcap_datalink(pcap), data, header->caplen,
                                         MAX(header->len, header->caplen)});
    }
    if (code == PCAP_ERROR_BREAK)
        return 0;
    error_input(err, "it %s after %" PRIu64 " packet%s (%s)",
                feof(pcap_file(pcap)) ? "is cut off" : "cannot be read on", count,
                text_plural(count), pcap_geterr(pcap));
    return 1;
}

static int check_link_type(int type, struct error *err)
{
    if (dissect_knows(type))
        return 0;
    return error_input(err, "its link type is %s; expected Ethernet, Linux cooked or raw IP",
                       pcap_datalink_val_to_description_or_dlt(type));
}

int capture_read(FILE *file, const char *filter, void (*take)(void *, const struct captured *),
                 void *context, struct error *err)
{
    char why[PCAP_ERRBUF_SIZE];
    pcap_t *pcap = pcap_fopen_offline_with_tstamp_precision(file, PCAP_TSTAMP_PRECISION_NANO, why);

    if (!pcap) {
        bool cut_off = feof(file);

        fclose(file);
        if (cut_off) {
            error_input(err, "it ends before its first packet");
            return 1;
        }
        return error_input(err, "%s; expected an uncompressed pcap or pcapng capture", why);
    }

    int code = check_link_type(pcap_datalink(pcap), err)
                   ?: set_filter(pcap, filter, err) ?: read_frames(pcap, take, context, err);

    pcap_close(pcap);
    return code;
}
