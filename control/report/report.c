// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/report.h"

#include <math.h>
#include <openssl/evp.h>
#include <openssl/sha.h>
#include <string.h>

#include "control/report/input/read_result.h"
#include "control/report/sections.h"
#include "lib/os/file.h"
#include "lib/os/folder.h"
#include "lib/text/text.h"

/* Up to this many flows keep the order of their file, unless they are in trouble. */
#define FEW_FLOWS REPORT_DEFAULT_DETAILS

/* The verdict decides; among many flows, so does how near a packet came to the window's end. */
static double need_for_attention(const struct result *result, const struct result_flow *flow)
{
    const struct flow_result *run = &flow->measured;
    double aim = flow->early ? 0 : flow->latency;
    double used = (run->max - aim) / fmax(flow->latest - aim, 1);
    double nearness = result->admitted > FEW_FLOWS && used > 0 ? used / (1 + used) : 0;

    return result->measured ? run->verdict + nearness : result_flow_troubled(flow);
}

static void add_detail(struct page *page, const struct result_flow *flow)
{
    page->has_detail[flow - page->result->flows.at] = true;
    ranking_add(&page->detailed, flow, 0);
}

static int add_named_detail(struct page *page, const char *id, struct error *err)
{
    const struct result *result = page->result;
    uint32_t position = result_find_flow(result, id);
    struct suggestion suggestion = {.typed = id};

    if (position == NO_INDEX) {
        vec_each (flow, &result->flows)
            suggestion_consider(&suggestion, flow->id);
        return error_input(err, "there is no flow '%s'%s", id, suggestion_text(&suggestion).text);
    }
    if (!result->flows.at[position].admitted)
        return error_input(err, "flow '%s' was refused, so it has no figures", id);
    if (!page->has_detail[position])
        add_detail(page, &result->flows.at[position]);
    return 0;
}

static int choose_flows(struct page *page, const struct report_options *options, struct error *err)
{
    uint64_t more = options->details;

    page->has_detail = xcalloc(page->result->flows.count + 1, sizeof(*page->has_detail));
    vec_each (flow, &page->result->flows)
        if (flow->admitted)
            ranking_add(&page->flows, flow, need_for_attention(page->result, flow));
    ranking_sort(&page->flows);
    vec_each (id, &options->flows) {
        int code = add_named_detail(page, *id, err);

        if (code)
            return code;
    }
    for (size_t i = 0; i < page->flows.count && more; i++) {
        const struct result_flow *flow = page->flows.at[i].item;

        if (!page->has_detail[flow - page->result->flows.at]) {
            add_detail(page, flow);
            more--;
        }
    }
    return 0;
}

/* The assembler reads the file, so mk/report.mk names it as a prerequisite. */
#define EMBED(name, file)                                                                          \
    __asm__(".pushsection .rodata\n" #name ":\n.incbin \"control/report/" file "\"\n"              \
            ".byte 0\n.popsection");                                                               \
    extern const char(name)[] __attribute__((visibility("hidden")))

EMBED(report_style, "report.css");
EMBED(report_script, "report.js");

static void begin_page(FILE *out, const char *title)
{
    unsigned char digest[SHA256_DIGEST_LENGTH], encoded[2 * SHA256_DIGEST_LENGTH];

    /* The policy lets the page load nothing, and run no script but its own. */
    SHA256((const unsigned char *)report_script, strlen(report_script), digest);
    EVP_EncodeBlock(encoded, digest, sizeof(digest));
    markup(out,
           "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n"
           "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; "
           "style-src 'unsafe-inline'; script-src 'sha256-%s'\">\n"
           "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
           "<title>glbf: %s</title>\n",
           (const char *)encoded, title);
    fprintf(out, "<style>\n%s</style></head>\n<body>\n", report_style);
}

/* Returns the page's text, for the caller to free. */
static char *compose(struct page *page, size_t *size)
{
    char *text = NULL;

    page->out = memory_stream(&text, size);
    map_make(&page->map, page->result);
    groups_make(&page->groups, page->result);
    begin_page(page->out, verdict_headline(page->result).text);
    section_verdict(page);
    section_flows(page);
    section_comparison(page);
    section_observed(page);
    section_network(page);
    section_rules(page);
    section_details(page);
    section_provenance(page);
    fprintf(page->out, "<script>%s</script></body></html>\n", report_script);
    memory_stream_close(page->out);
    return text;
}

static int write_figures(const struct page *page, const char *text, const char *folder,
                         struct error *err)
{
    int code = folder_make(folder, 0777, err);

    for (size_t i = 0; !code && i < page->figures.count; i++) {
        const struct page_figure *figure = &page->figures.at[i];
        AUTO_FREE char *path = xasprintf("%s/%s.svg", folder, figure->name);

        code = file_replace(path, text + figure->start, figure->end - figure->start, err);
    }
    return code;
}

static int write_page(struct page *page, const char *path, const char *figures, struct error *err)
{
    size_t size;
    AUTO_FREE char *text = compose(page, &size);
    int code = figures ? write_figures(page, text, figures, err) : 0;

    if (code)
        return code;
    if (strcmp(path, "-") != 0)
        return file_replace(path, text, size, err);
    if (fwrite(text, 1, size, stdout) != size)
        return error_host(err, "cannot write to standard output");
    return 0;
}

int report_check_path(const char *path, struct error *err)
{
    return strcmp(path, "-") == 0 ? 0 : file_check_writable(path, err);
}

int report_write(const char *path, const json_t *root, const struct report_options *options,
                 struct error *err)
{
    CLEANUP(result_free) struct result result;
    CLEANUP(page_free) struct page page = {.result = &result};
    int code = result_read(root, &result, err) ?: observed_read(root, &page.observed, err);

    if (!code)
        code = choose_flows(&page, options, err);
    if (code)
        return options->source ? error_wrap(err, code, "%s", options->source) : code;
    return write_page(&page, path, options->figures, err);
}
