// SPDX-License-Identifier: BSD-2-Clause
/* The top of the page: one sentence, and the few figures that it rests on. */
#include <math.h>

#include "control/report/sections.h"

static struct phrase some_of(size_t some, size_t all)
{
    if (some == all && all > 1)
        return phrase("%s flows",
                      all == 2 ? "Both" : phrase("All %s", phrase_count(all).text).text);
    if (some == all)
        return phrase("The flow");
    return phrase("%s of %s", phrase_count(some).text, phrase_plural(all, "flow").text);
}

static struct phrase run_headline(const struct result *result)
{
    size_t missed = result->verdicts[RESULT_MISSED], cut = result->verdicts[RESULT_CUT];
    size_t count = missed ? missed : result->verdicts[RESULT_MET] + cut;

    if (!count)
        return phrase("No flow could be measured");
    return phrase("%s %s %s%s", some_of(count, result->admitted).text, missed ? "missed" : "met",
                  count == 1 ? "its window" : "their windows",
                  cut && !missed ? ", apart from packets lost to a cut" : "");
}

struct phrase verdict_headline(const struct result *result)
{
    size_t refused = result->flows.count - result->admitted;
    size_t running = result->admitted - result->troubled;

    if (!result->flows.count)
        return phrase("A network of %s, with no flows",
                      phrase_plural(result->node_count, "node").text);
    if (!result->measured && !result->deployed)
        return phrase("%s %s admitted", some_of(result->admitted, result->flows.count).text,
                      result->admitted == 1 ? "is" : "are");
    if (!result->measured)
        return phrase("%s %s running", some_of(running, result->flows.count).text,
                      running == 1 ? "is" : "are");
    if (!refused)
        return run_headline(result);
    return phrase("%s; %s more %s refused", run_headline(result).text, phrase_count(refused).text,
                  refused == 1 ? "was" : "were");
}

static void write_setting(const struct page *page)
{
    const struct result *result = page->result;
    const struct result_run *run = &result->run;

    markup(page->out, "<p>%s and %s", phrase_plural(result->node_count, "node").text,
           phrase_plural(result->link_count, "directed link").text);
    if (result->host_count)
        markup(page->out, ", with %s attached", phrase_plural(result->host_count, "host").text);
    markup(page->out, ".");
    if (!result->measured) {
        markup(page->out, result->deployed
                              ? " The figures are those of the agents; no probe was sent."
                              : " This is a plan: nothing was measured.");
    } else if (!isnan(run->duration)) {
        markup(page->out, " Measured for %s%s, %s cross traffic", phrase_time(run->duration).text,
               run->damper ? "" : " without dampers", run->cross_traffic ? "under" : "with no");
        if (run->cuts.count)
            markup(page->out, " and %s%s", run->cross_traffic ? "with " : "",
                   phrase_plural(run->cuts.count, "link cut").text);
        markup(page->out, ".");
    }
    if (result->verdicts[RESULT_UNMEASURED])
        markup(page->out, " %s could not be measured.",
               phrase_plural(result->verdicts[RESULT_UNMEASURED], "flow").text);
    if (result->gave_up)
        markup(page->out, " The planner’s search reached its bound and gave up.");
    markup(page->out, "</p>\n");
    if (run->virtual_time)
        markup(page->out, "<p>%s</p>\n", run->virtual_time);
}

static void write_key_figure(const struct page *page, struct phrase value, const char *label)
{
    markup(page->out, "<div><dt>%s<dd>%s</div>", label, value.text);
}

/* Over the flows that every network carried, so that the three figures are of the same flows. */
static void write_compared_spreads(const struct page *page)
{
    double spreads[RESULT_NETWORKS] = {NAN, NAN, NAN};

    vec_each (flow, &page->result->flows) {
        const struct result_score *scores = flow->scores;

        if (isnan(scores[RESULT_PLAIN].spread + scores[RESULT_PRIORITIES].spread +
                  scores[RESULT_GLBF].spread))
            continue;
        for (enum result_network network = 0; network < RESULT_NETWORKS; network++)
            spreads[network] = fmax(spreads[network], scores[network].spread);
    }
    if (isnan(spreads[RESULT_GLBF]))
        return;
    markup(page->out, "</dl><dl class=\"key\">");
    write_key_figure(page, phrase_time(spreads[RESULT_GLBF]),
                     "with gLBF, the largest spread of the flows that all three carried");
    write_key_figure(page, phrase_time(spreads[RESULT_PRIORITIES]), "the same with priorities");
    write_key_figure(page, phrase_time(spreads[RESULT_PLAIN]), "the same with plain Linux");
}

static void write_run_figures(const struct page *page)
{
    double sent = 0, in_window = 0, lost = 0, error = NAN, spread = NAN, undamped = NAN, skew = NAN;

    vec_each (flow, &page->result->flows) {
        const struct flow_result *run = &flow->measured, *other = &flow->without_damper;

        if (!flow->admitted)
            continue;
        sent += run->sent;
        in_window += run->in_window;
        lost += run->lost;
        error = fmax(error, fabs(run->p50 - result_flow_aim(flow)));
        skew = fmax(skew, flow->early ? NAN : run->skew);
        spread = fmax(spread, run->p99 - run->min);
        undamped = fmax(undamped, other->p99 - other->min);
    }
    write_key_figure(page, phrase_percent(in_window / sent),
                     phrase("of %s in window", phrase_plural(sent, "packet").text).text);
    write_key_figure(page, phrase_count(lost), lost == 1 ? "packet lost" : "packets lost");
    write_key_figure(page, phrase_time(error), "largest error of a median");
    write_key_figure(page, phrase_time(spread), "largest spread, fastest to p99");
    if (page->result->compared && !page->result->run.comparison.scored)
        write_key_figure(page, phrase_time(undamped), "the same without dampers");
    if (!isnan(skew))
        write_key_figure(page, phrase_time(skew), "largest skew of listeners");
    write_compared_spreads(page);
}

static void write_plan_figures(const struct page *page)
{
    const struct result *result = page->result;
    double protected = 0, down = 0, unreachable = 0;

    vec_each (flow, &result->flows)
    protected += flow->replicas > 1;
    vec_each (node, &result->nodes)
        unreachable += node->unreachable;
    vec_each (link, &result->links)
        down += link->down;
    write_key_figure(page, phrase_count(result->admitted), "admitted");
    write_key_figure(page, phrase_count(result->flows.count - result->admitted), "refused");
    write_key_figure(page, phrase_count(protected), "with replicas");
    write_key_figure(page, phrase_percent(result_busiest_share(result)),
                     "load of the busiest link");
    if (!isnan(result->cost) && !result->deployed)
        write_key_figure(page, phrase_amount(result->cost), "cost");
    if (result->power > 0 && !result->deployed)
        write_key_figure(page, phrase("%s W", phrase_amount(result->power).text), "power");
    if (result->deployed) {
        write_key_figure(page, phrase_count(down), "directed links down");
        write_key_figure(page, phrase_count(unreachable), "agents unreachable");
    }
}

void section_verdict(struct page *page)
{
    const struct result *result = page->result;
    bool failed = result->verdicts[RESULT_MISSED] || (result->flows.count && !result->admitted);
    bool flawed = result->admitted < result->flows.count || result->verdicts[RESULT_CUT] ||
                  result->verdicts[RESULT_UNMEASURED] || (result->troubled && !result->measured);

    markup(page->out, "<header class=\"%s\"><p class=\"kind\">glbf %s</p><h1>%s</h1>",
           failed   ? "missed"
           : flawed ? "cut"
                    : "met",
           result->run.virtual_time ? "measurement in virtual time"
           : result->measured       ? "measurement"
           : result->deployed       ? "status"
                                    : "plan",
           verdict_headline(result).text);
    write_setting(page);
    markup(page->out, "<dl class=\"key\">");
    if (result->measured)
        write_run_figures(page);
    else
        write_plan_figures(page);
    markup(page->out, "</dl></header>\n");
}
