// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/node/privileges.h"

#include <errno.h>
#include <sys/prctl.h>

#include "lib/alloc.h"
#include "lib/os/capability.h"

/* Netlink and TC; packet sockets for the hold and for calibration; real-time threads whose memory
 * is locked. */
static const cap_value_t kept[] = {CAP_NET_ADMIN, CAP_NET_RAW, CAP_SYS_NICE, CAP_IPC_LOCK};

int privileges_check(struct error *err)
{
    const char *missing = capability_missing_for_agent();

    return missing ? error_host(err, "the agent must start as root: it lacks %s", missing) : 0;
}

int privileges_drop(struct error *err)
{
    cap_t wanted = cap_init();

    if (!wanted)
        out_of_memory();
    for (size_t i = 0; i < ARRAY_SIZE(kept); i++) {
        cap_flag_value_t value = capability_held(kept[i]) ? CAP_SET : CAP_CLEAR;

        cap_set_flag(wanted, CAP_PERMITTED, 1, &kept[i], value);
        cap_set_flag(wanted, CAP_EFFECTIVE, 1, &kept[i], value);
    }

    /* Root would otherwise get everything back by running a program. */
    int code = prctl(PR_SET_NO_NEW_PRIVS, 1UL, 0UL, 0UL, 0UL) || cap_set_proc(wanted) ? errno : 0;

    cap_free(wanted);
    return code ? error_errno(err, code, "cannot drop capabilities") : 0;
}
