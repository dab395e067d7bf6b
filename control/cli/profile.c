// SPDX-License-Identifier: BSD-2-Clause
#include <signal.h>
#include <string.h>

#include "control/cli/commands.h"
#include "control/profile/advice_write.h"
#include "glbf/limits.h"
#include "lib/os/interrupt.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

#define LEAST_MTU 576
#define MOST_HEADROOM_PERCENT 1000
#define MOST_DOUBTS_LOGGED 5

static const char about[] =
    "Reads pcap or pcapng captures, and prints a native flow for each stream in them: a match, "
    "and\n"
    "a packet, rate and burst under which none of its packets would be shaped. '-' is standard\n"
    "input, as from 'tcpdump -w -'; Ctrl-C then ends the capture and prints the flows.";

/* Replaces what the user typed by its spelling in a file, which `spelling` then holds. */
static int respell_time(const char *option, const char **text, struct units_text *spelling,
                        struct error *err)
{
    ns_t time;

    if (!*text)
        return 0;
    if (units_parse_time(*text, &time, err))
        return error_wrap(err, -EINVAL, "--%s", option);
    *spelling = units_exact(QUANTITY_TIME, (double)time);
    *text = spelling->text;
    return 0;
}

static int check_given(struct given_keys *given, struct units_text spellings[3], struct error *err)
{
    if (given->deadline && (given->latency || given->tolerance))
        return error_input(err, "give either --deadline, or --latency and --tolerance");
    if (given->tolerance && !given->latency)
        return error_input(err, "--tolerance needs --latency");
    if (!text_equal(given->latency, "min") &&
        respell_time("latency", &given->latency, &spellings[0], err))
        return -EINVAL;
    return respell_time("tolerance", &given->tolerance, &spellings[1], err)
               ?: respell_time("deadline", &given->deadline, &spellings[2], err);
}

static int read_capture(struct profile *profile, const char *path, const char *filter,
                        struct error *err)
{
    const char *name = strcmp(path, "-") == 0 ? "<stdin>" : path;
    FILE *file = NULL;
    int code = capture_open(path, &file, err) ?: profile_read(profile, file, filter, err);

    if (interrupt_pending())
        log_note("%s: interrupted; using the packets so far", name);
    else if (code > 0)
        log_warning("%s: %s; using what it has", name, err->text);
    else if (code < 0)
        return error_wrap(err, code, "%s", name);
    return 0;
}

static int read_captures(struct profile *profile, char **paths, int count, const char *filter,
                         struct error *err)
{
    if (!count)
        return error_input(err,
                           "give a capture, or '-' for standard input; see 'glbf profile --help'");
    interrupt_defer();
    signal(SIGPIPE, SIG_DFL);
    for (int i = 0; i < count && !interrupt_pending(); i++)
        if (read_capture(profile, paths[i], filter, err))
            return -EINVAL;
    profile_warn(profile);
    if (!profile->streams.count)
        return error_input(err, "found no packet that a flow could carry%s",
                           filter ? " and that passes --filter" : "");
    return 0;
}

static bool have_one_source(const advice_list *flows)
{
    const struct prefix *first = NULL;

    vec_each (advice, flows) {
        const struct prefix *source = &advice->stream->match.src;

        if (first && source->family == first->family && !prefix_contains(first, source))
            return false;
        first = first ?: source->family ? source : NULL;
    }
    return true;
}

static void warn_of_flows(const struct advice_page *page)
{
    size_t doubts = 0;

    vec_each (advice, &page->flows)
        if (*advice->doubt && ++doubts <= MOST_DOUBTS_LOGGED)
            log_warning("%s is not periodic enough to trust: %s", advice->id, advice->doubt);
    if (doubts > MOST_DOUBTS_LOGGED)
        log_warning("the same holds for %zu more, as the output says", doubts - MOST_DOUBTS_LOGGED);
    if (page->given.from && !have_one_source(&page->flows))
        log_warning(
            "the streams have several sources, and all get the same --from and --to; choose "
            "one direction with --filter 'src ADDRESS'");
}

static void page_free(struct advice_page *page)
{
    vec_free(&page->given.to);
    vec_free(&page->flows);
}

int command_profile(int argc, char **argv)
{
    CLEANUP(profile_free) struct profile profile = {0};
    CLEANUP(page_free) struct advice_page page = {&profile};
    struct given_keys *given = &page.given;
    uint64_t hops = PROFILE_DEFAULT_HOPS, mtu = 0;
    double percent = 100 * ADVICE_DEFAULT_HEADROOM;
    const char *filter = NULL;
    bool json = false;
    const struct option_spec options[] = {
        {"from", OPTION_TEXT, &given->from, "NODE", "where the flows start"},
        {"to", OPTION_LIST, &given->to, "NODE", "where they end; repeat it for several listeners"},
        {"latency", OPTION_TEXT, &given->latency, "TIME", "their latency, or 'min'"},
        {"tolerance", OPTION_TEXT, &given->tolerance, "TIME", "how far from it packets may arrive"},
        {"deadline", OPTION_TEXT, &given->deadline, "TIME", "in place of those two"},
        {"filter", OPTION_TEXT, &filter, "EXPRESSION", "only these packets, in tcpdump's language"},
        {"headroom", OPTION_NUMBER, &percent, "PERCENT",
         "added to each rate and burst (default 25)", 0, MOST_HEADROOM_PERCENT},
        {"hops", OPTION_COUNT, &hops, "N", "of the longest route to allow for (default 8)", 1,
         GLBF_MAX_HOPS},
        {"mtu", OPTION_COUNT, &mtu, "BYTES", "count any larger IP packet as pieces of this size",
         LEAST_MTU, GLBF_MAX_MTU},
        {"keep-ports", OPTION_FLAG, &profile.options.keep_ports, NULL,
         "also match on the ports from 32768 up that systems choose"},
        {"json", OPTION_FLAG, &json, NULL, "print JSON"},
        {0},
    };
    struct units_text spellings[3];
    struct error err;
    int count = options_parse(
        &(struct usage){"glbf profile CAPTURE... [OPTION...]", about, options}, argc, argv, &err);

    profile.options.hops = hops;
    profile.options.mtu = mtu;
    if (count < 0 || check_given(given, spellings, &err) ||
        read_captures(&profile, argv, count, filter, &err))
        return error_report(&err);
    page.headroom = percent / 100;
    page.flows = advice_for(&profile, page.headroom);
    (json ? advice_write_json : advice_write_yaml)(&page, stdout);
    fflush(stdout);
    warn_of_flows(&page);
    return STATUS_OK;
}
