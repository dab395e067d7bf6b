// SPDX-License-Identifier: BSD-2-Clause
/* What a daemon tells systemd. Neither function does anything unless systemd has asked for it. */
#pragma once

/* The daemon serves its peers from now on. */
void systemd_notify_ready(void);

/* Sets the line that `systemctl status` shows. An empty one clears it. */
void systemd_notify_status(const char *text);
