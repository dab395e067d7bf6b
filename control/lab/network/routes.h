// SPDX-License-Identifier: BSD-2-Clause
/* The ordinary routes and neighbours that let every node of a lab reach every other. */
#pragma once

#include "control/lab/instance/lab.h"

int routes_create(const struct lab *lab, struct error *err);

/* Changes the routes that differ now that an end's cable has been cut or mended. */
int routes_update(const struct lab *lab, uint32_t end, struct error *err);

/* Adds routes to the aliases from this position on. */
int routes_extend(const struct lab *lab, size_t first_alias, struct error *err);
