// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/hold/hold.h"

#include <errno.h>

int hold_start(struct rtnl *rtnl, const struct datapath *datapath,
               const struct hold_options *options, struct hold *out, struct error *err)
{
    bool automatic = options->choice == HOLD_AUTO;
    bool in_agent =
        options->choice == HOLD_USER || (automatic && options->busy_poll_cpu != NO_BUSY_POLL);
    struct hold hold = {in_agent ? &hold_user : &hold_edt, rtnl, datapath};
    int code = hold.ops->start(&hold, options, err);

    if (code == -ENOENT && automatic && !in_agent) {
        hold.ops = &hold_user;
        code = hold.ops->start(&hold, options, err);
    }
    if (code)
        return code;
    datapath->node->hold_kind = hold.ops->kind;
    *out = hold;
    return 0;
}
