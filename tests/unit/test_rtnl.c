// SPDX-License-Identifier: BSD-2-Clause
/* Netlink when an answer or a notice does not fit. Each test has a network namespace of its own. */
#include <errno.h>
#include <poll.h>

#include "lib/net/netdev.h"
#include "lib/net/netns.h"
#include "tests/unit/unit.h"

#define LOOPBACK 1
#define LONGEST_ALTERNATIVE_NAME 127

struct sockets {
    struct rtnl *requests, *notices;
};

static void close_sockets(struct sockets *sockets)
{
    rtnl_close(sockets->requests);
    rtnl_close(sockets->notices);
}

static struct sockets open_sockets(void)
{
    AUTO_CLOSE int netns = netns_create();
    struct sockets sockets = {0};
    struct error err;

    if (netns == -EPERM)
        skip();
    assert_int_equal(netns_rtnl(netns, &sockets.requests, &err), 0);
    assert_int_equal(netns_rtnl(netns, &sockets.notices, &err), 0);
    assert_int_equal(rtnl_subscribe(sockets.notices, RTNLGRP_LINK), 0);
    return sockets;
}

static void read_device(struct nlmsghdr *message, void *device)
{
    netdev_parse(message, device);
}

TEST(the_first_change_after_an_overflow_is_noticed)
{
    CLEANUP(close_sockets) struct sockets sockets = open_sockets();
    struct netdev device = {0};
    int room = 1;

    assert_int_equal(
        setsockopt(rtnl_fd(sockets.notices), SOL_SOCKET, SO_RCVBUF, &room, sizeof(room)), 0);
    for (int i = 1; i <= 20; i++)
        assert_int_equal(netdev_set_up(sockets.requests, LOOPBACK, i % 2), 0);
    assert_int_equal(rtnl_read_notices(sockets.notices, NULL, NULL), -ENOBUFS);
    assert_int_equal(poll(&(struct pollfd){rtnl_fd(sockets.notices), POLLIN}, 1, 0), 0);

    assert_int_equal(netdev_set_up(sockets.requests, LOOPBACK, true), 0);
    assert_int_equal(rtnl_read_notices(sockets.notices, read_device, &device), 0);
    assert_true(device.up);
}

static void add_long_name(struct rtnl *rtnl, int number)
{
    struct ifinfomsg header = {.ifi_index = LOOPBACK};
    struct nl_msg *request = rtnl_request(RTM_NEWLINKPROP, 0, &header, sizeof(header));
    struct nlattr *list = nla_nest_start(request, IFLA_PROP_LIST);
    AUTO_FREE char *name = xasprintf("%0*d", LONGEST_ALTERNATIVE_NAME, number);

    nla_put_string(request, IFLA_ALT_IFNAME, name);
    nla_nest_end(request, list);
    assert_int_equal(rtnl_do(rtnl, request), 0);
}

TEST(an_answer_that_is_too_long_fails_and_spoils_no_other)
{
    CLEANUP(close_sockets) struct sockets sockets = open_sockets();
    struct netdev device;

    for (int i = 0; i < 300; i++)
        add_long_name(sockets.requests, i);
    assert_int_equal(netdev_get(sockets.requests, "lo", &device), -ENOBUFS);
    assert_int_equal(netdev_get(sockets.requests, "none", &device), -ENODEV);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_first_change_after_an_overflow_is_noticed),
        cmocka_unit_test(an_answer_that_is_too_long_fails_and_spoils_no_other),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
