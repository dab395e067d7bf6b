// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/scrape.h"

#include <string.h>

#include "control/api/metrics.h"

#define MAX_REQUEST_BYTES 8192

static void respond(struct caller caller, const char *status, const char *body)
{
    AUTO_FREE char *response =
        xasprintf("HTTP/1.1 %s\r\n"
                  "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
                  "Content-Length: %zu\r\n"
                  "Allow: GET\r\n"
                  "Connection: close\r\n\r\n%s",
                  status, strlen(body), body);

    server_send_last(caller.server, caller.peer, response, strlen(response));
}

static void send_metrics(struct caller caller, const Glbf__Control__GetStatus *request,
                         json_t *json, const struct deployment *wanted,
                         const struct stats_poll *poll)
{
    (void)request, (void)wanted, (void)poll;

    AUTO_FREE char *text = metrics_text(json);

    json_decref(json);
    respond(caller, "200 OK", text);
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static void on_bytes(void *context, uint64_t peer, struct identity who, struct byte_queue *received)
{
    Glbf__Control__GetStatus everything = GLBF__CONTROL__GET_STATUS__INIT;
    struct controller *controller = context;
    struct caller caller = {controller->scrapers, peer};
    size_t size = byte_queue_size(received);
    AUTO_FREE char *request = xstrndup((const char *)received->data + received->start, size);

    if (size <= MAX_REQUEST_BYTES && !strstr(request, "\r\n\r\n") && !strstr(request, "\n\n"))
        return;
    byte_queue_consume(received, size);
    everything.histograms = true;
    if (size > MAX_REQUEST_BYTES)
        respond(caller, "431 Request Header Fields Too Large", "");
    else if (who.role != ROLE_LOCAL && who.role != ROLE_OPERATOR)
        respond(caller, "403 Forbidden", "This needs an operator's certificate.\n");
    else if (!starts_with(request, "GET "))
        respond(caller, "405 Method Not Allowed", "");
    else if (!starts_with(request, "GET /metrics ") && !starts_with(request, "GET /metrics?"))
        respond(caller, "404 Not Found", "The metrics are at /metrics.\n");
    else if (!monitor_ask(&controller->monitor, caller, &everything, send_metrics))
        respond(caller, "429 Too Many Requests", "");
}

struct server *scrape_server(struct controller *controller)
{
    return server_new(&(struct server_handlers){
        .bytes = on_bytes, .plain_loopback = true, .context = controller});
}
