// SPDX-License-Identifier: BSD-2-Clause
#include "control/client/live_view.h"

#include <poll.h>
#include <sys/param.h>

#include "control/client/watch_page.h"
#include "lib/os/interrupt.h"

/* A large status holds the controller up, so the view leaves it this many times as long in peace.
 */
#define REST_FACTOR 3
#define LONGEST_REST (10 * NS_PER_S)
/* An agent that does not answer makes a status take 3 s. */
#define OVERDUE (5 * NS_PER_S)
#define TICK (250 * NS_PER_MS)

struct live_view {
    const struct live_view_options *options;
    struct client *client;
    struct watch_rows rows;
    struct watch_window window;
    bool on_screen, quit;
    bool lost; /* the latest request failed with `failure` */
    struct error failure;
    ns_t asked_at; /* of the request that is under way, or 0 */
    ns_t drawn_at;
};

static void draw(struct live_view *view)
{
    bool overdue = view->asked_at && ns_now() - view->asked_at > OVERDUE;
    AUTO_FREE char *trouble = xasprintf(
        "These figures are %.0f s old: %s", (double)(ns_now() - view->rows.asked_at) / NS_PER_S,
        view->lost ? view->failure.text : "the controller is slow to answer");

    view->window.columns = terminal_columns();
    view->window.rows = terminal_rows();

    line_list lines =
        watch_page_draw(&view->rows, view->lost || overdue ? trouble : NULL, &view->window);

    for (size_t i = 0; i < lines.count; i++)
        terminal_put(i, lines.at[i].text, lines.at[i].style);
    terminal_flush();
    watch_page_free(&lines);
    view->drawn_at = ns_now();
}

static void print(struct live_view *view)
{
    if (view->options->json) {
        json_dumpf(view->rows.status, stdout, JSON_COMPACT);
    } else {
        line_list lines = watch_page_draw(&view->rows, NULL, &view->window);

        vec_each (line, &lines)
            puts(line->text);
        watch_page_free(&lines);
    }
    putchar('\n');
    view->quit |= fflush(stdout) != 0;
}

static void obey(struct live_view *view, enum terminal_key key)
{
    struct watch_window *window = &view->window;
    size_t step = key == TERMINAL_UP || key == TERMINAL_DOWN ? 1 : MAX(window->shown, 1);

    if (key == TERMINAL_UP || key == TERMINAL_PAGE_UP)
        window->first -= MIN(step, window->first);
    else if (key == TERMINAL_DOWN || key == TERMINAL_PAGE_DOWN)
        window->first += step;
    else if (key == TERMINAL_HOME || key == TERMINAL_TAB)
        window->first = 0;
    else if (key == TERMINAL_END)
        window->first = SIZE_MAX;
    window->only_links ^= key == TERMINAL_TAB;
    view->quit |= key == TERMINAL_QUIT;
}

/* Serves the user for at most so long. Returns whether to go on. */
static bool attend_for(struct live_view *view, ns_t longest)
{
    if (view->on_screen) {
        enum terminal_key key = terminal_key(longest);

        obey(view, key);
        if (!view->quit && (key != TERMINAL_NO_KEY || ns_now() - view->drawn_at > NS_PER_S))
            draw(view);
    } else {
        struct timespec pause = ns_to_timespec(MAX(longest, 0));

        ppoll(NULL, 0, &pause, NULL);
    }
    view->quit |= interrupt_pending();
    return !view->quit;
}

static bool attend(void *view)
{
    return attend_for(view, 0);
}

static int ask(struct live_view *view, unsigned flags, struct error *err)
{
    struct network_status status = {0};
    int result =
        view->client ? 0 : view->options->connect(view->options->target, &view->client, err);

    if (result < 0)
        return result;
    client_while_waiting(view->client, attend, view);
    view->asked_at = ns_now();
    result = client_status(view->client, flags | STATUS_SINCE_RESET, &status, err);
    if (result < 0)
        client_close(TAKE(view->client, NULL));
    else
        watch_rows_update(&view->rows, status.json, view->asked_at);
    view->asked_at = 0;
    network_status_free(&status);
    return result;
}

static void ask_again(struct live_view *view)
{
    struct error err;
    bool lost = ask(view, 0, &err) < 0;

    if (lost && !view->lost && !view->on_screen && !view->quit)
        log_warning("%s; trying again", err.text);
    if (lost)
        view->failure = err;
    view->lost = lost;
}

int live_view_run(const struct live_view_options *options, struct error *err)
{
    struct live_view view = {options};

    interrupt_defer();

    /* The answer to a reset is still of the time before it. */
    int result =
        (options->first_flags ? ask(&view, options->first_flags, err) : 0) ?: ask(&view, 0, err);

    view.on_screen = result == 0 && !options->json && terminal_open();
    while (result == 0 && !view.quit) {
        ns_t now = ns_now(), start = view.lost ? now : view.rows.asked_at;
        ns_t next =
            MAX(start + options->interval, now + MIN(REST_FACTOR * (now - start), LONGEST_REST));

        if (view.on_screen)
            draw(&view);
        else if (!view.lost)
            print(&view);
        while (attend_for(&view, MIN(next - ns_now(), TICK)) && ns_now() < next)
            continue;
        if (!view.quit)
            ask_again(&view);
    }
    terminal_close();
    client_close(view.client);
    watch_rows_free(&view.rows);
    interrupt_deliver();
    return result;
}
