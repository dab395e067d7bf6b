// SPDX-License-Identifier: BSD-2-Clause
#include "lib/os/systemd.h"

#include <string.h>
#include <systemd/sd-daemon.h>

#include "lib/log.h"

void systemd_notify_ready(void)
{
    int code = sd_notify(0, "READY=1");

    if (code < 0)
        log_warning("cannot tell systemd that this service is ready: %s", strerror(-code));
}

void systemd_notify_status(const char *text)
{
    /* A second line would be read as another message. */
    sd_notifyf(0, "STATUS=%.*s", (int)strcspn(text, "\n"), text);
}
