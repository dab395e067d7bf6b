/* Which packets belong to a flow. A zeroed match is "not given". */
#ifndef MODEL_MATCH_H
#define MODEL_MATCH_H

#include "lib/prefix.h"

struct match {
    struct prefix src, dst;      /* family 0: any */
    uint16_t src_port, dst_port; /* 0: any */
    uint8_t protocol;            /* an IP protocol number; 0: any */
    bool has_dscp;
    uint8_t dscp;
};

#endif
