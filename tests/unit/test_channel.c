// SPDX-License-Identifier: BSD-2-Clause
#include <poll.h>
#include <stdio.h>
#include <string.h>

#include "proto/address.h"
#include "proto/control.pb-c.h"
#include "proto/message.h"
#include "proto/server.h"
#include "tests/unit/unit.h"

#define FILE_TYPE (&glbf__control__file__descriptor)

static Glbf__Control__File *file_of(size_t size, struct arena *arena)
{
    Glbf__Control__File *file = MESSAGE_NEW(arena, glbf__control__file);

    file->name = "name";
    file->data = (ProtobufCBinaryData){size, memset(arena_array(arena, size, 1), 'x', size)};
    return file;
}

TEST(addresses_are_read)
{
    static const char *const cases[][3] = {
        {"unix:a.sock", "a.sock", ""}, {"/run/a:1", "/run/a:1", ""},
        {"host:7000", "host", "7000"}, {"[::1]:65535", "::1", "65535"},
        {":1", "127.0.0.1", "1"},
    };
    struct address address;
    struct error err;

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        assert_int_equal(address_parse(cases[i][0], &address, &err), 0);
        assert_string_equal(address.name, cases[i][1]);
        assert_string_equal(address.port, cases[i][2]);
    }
}

TEST(what_is_no_address_is_refused)
{
    AUTO_FREE char *too_long = xasprintf("/%0107d", 0);
    const char *cases[] = {"",        "host",   "host:", "host:0",        "host:65536",
                           "::1:700", "a:12ab", "unix:", "https://a:700", too_long};
    struct address address;
    struct error err;

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        assert_true(address_parse(cases[i], &address, &err) < 0);
        assert_int_equal(err.status, STATUS_INPUT);
    }
}

TEST(frames_survive_any_split)
{
    AUTO_ARENA arena = {0};
    CLEANUP(byte_queue_free) struct byte_queue wire = {0};
    CLEANUP(byte_queue_free) struct byte_queue received = {0};
    static const size_t sizes[] = {0, 1, 300, 70000, 2};
    ProtobufCMessage *message;
    struct error err;
    size_t count = 0;

    for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
        assert_int_equal(frame_write(&wire, &file_of(sizes[i], &arena)->base, &err), 0);
    for (size_t i = 0; i < wire.end; i++) {
        byte_queue_append(&received, &wire.data[i], 1);
        if (frame_read(&received, FILE_TYPE, &message, &err) == 0)
            continue;
        assert_true(message_equal(message, file_of(sizes[count++], &arena)));
        message_free(message);
    }
    assert_int_equal(count, ARRAY_SIZE(sizes));
    assert_int_equal(byte_queue_size(&received), 0);
}

TEST(an_oversized_frame_is_refused_by_its_length)
{
    CLEANUP(byte_queue_free) struct byte_queue received = {0};
    ProtobufCMessage *message;
    struct error err;

    byte_queue_append(&received, "\x08\x00\x00\x00", 4);
    assert_int_equal(frame_read(&received, FILE_TYPE, &message, &err), 0);
    received.data[3] = 1;
    assert_true(frame_read(&received, FILE_TYPE, &message, &err) < 0);
    assert_non_null(strstr(err.text, "128 MiB"));
}

struct echo {
    char folder[32], address[64];
    struct server *server;
    struct channel *client;
    uint64_t peer;
    unsigned closed;
};

static void on_request(void *context, uint64_t peer, struct identity who,
                       const ProtobufCMessage *request)
{
    struct echo *echo = context;

    assert_int_equal(who.role, ROLE_LOCAL);
    echo->peer = peer;
    server_send(echo->server, peer, request);
}

static void on_closed(void *context, uint64_t peer)
{
    struct echo *echo = context;

    echo->closed += peer == echo->peer;
}

static int start_echo(void **state)
{
    struct echo *echo = *state = xcalloc(1, sizeof(*echo));
    struct error err;

    snprintf(echo->folder, sizeof(echo->folder), "/tmp/glbf-channel-XXXXXX");
    snprintf(echo->address, sizeof(echo->address), "%s/echo.sock", mkdtemp(echo->folder));
    echo->server = server_new(&(struct server_handlers){FILE_TYPE, on_request, on_closed, echo});
    return server_listen(echo->server, echo->address, NULL, &err)
               ?: channel_connect(echo->address, NULL, (struct identity){0}, &echo->client, &err);
}

static int stop_echo(void **state)
{
    AUTO_FREE struct echo *echo = *state;

    channel_close(echo->client);
    server_free(echo->server);
    return rmdir(echo->folder);
}

static void exchange(struct echo *echo, size_t size)
{
    AUTO_ARENA arena = {0};
    Glbf__Control__File *sent = file_of(size, &arena);
    ProtobufCMessage *answer;
    struct error err;
    int result;

    assert_int_equal(channel_send(echo->client, &sent->base, &err), 0);
    while ((result = channel_receive(echo->client, FILE_TYPE, &answer, &err)) == 0)
        server_run(echo->server);
    assert_int_equal(result, 1);
    assert_true(message_equal(answer, sent));
    message_free(answer);
}

static void a_large_message_passes_without_blocking(void **state)
{
    struct echo *echo = *state;

    exchange(echo, 5 << 20);
    server_run(echo->server);
    assert_int_equal(poll(&(struct pollfd){server_fd(echo->server), POLLIN}, 1, 0), 0);
}

static void a_peer_that_never_reads_is_ended(void **state)
{
    AUTO_ARENA arena = {0};
    Glbf__Control__File *megabyte = file_of(1 << 20, &arena);
    struct echo *echo = *state;

    exchange(echo, 1);
    for (int i = 0; i < 20; i++)
        server_send(echo->server, echo->peer, &megabyte->base);
    assert_int_equal(poll(&(struct pollfd){server_fd(echo->server), POLLIN}, 1, 10000), 1);
    server_run(echo->server);
    assert_int_equal(echo->closed, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(addresses_are_read),
        cmocka_unit_test(what_is_no_address_is_refused),
        cmocka_unit_test(frames_survive_any_split),
        cmocka_unit_test(an_oversized_frame_is_refused_by_its_length),
        cmocka_unit_test_setup_teardown(a_large_message_passes_without_blocking, start_echo,
                                        stop_echo),
        cmocka_unit_test_setup_teardown(a_peer_that_never_reads_is_ended, start_echo, stop_echo),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
