// SPDX-License-Identifier: BSD-2-Clause
/* Recognises a file's format by its content and, where that does not tell, by its name. */
#pragma once

#include "control/formats/syntax/source.h"

enum format {
    FORMAT_EMPTY,
    FORMAT_YAML,
    FORMAT_JSON,
    FORMAT_FACTS,
    FORMAT_SHEET,
    FORMAT_LINK_SHEET,
    FORMAT_TSNKIT_LINKS,
    FORMAT_GML,
    FORMAT_GRAPHML,
    FORMAT_NODE_LINK,
    FORMAT_TSNBENCH,
};

/* Fails if the format is none of these. */
enum format detect_format(struct source *source);
