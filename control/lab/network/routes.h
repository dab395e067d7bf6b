// SPDX-License-Identifier: BSD-2-Clause
/* The ordinary routes and neighbours that let every node and host of a lab reach every other. */
#pragma once

#include "control/lab/instance/lab.h"

int routes_create(const struct lab *lab, struct error *err);

/* Changes the routes that differ now that cables were cut or mended. `was_cut` is by end. */
int routes_update(const struct lab *lab, const bool *was_cut, struct error *err);

/* Adds routes to the aliases from this position on. */
int routes_extend(const struct lab *lab, size_t first_alias, struct error *err);

/* Leads an address that is no alias over these ends, in packets as large as the links allow. */
int routes_pin(const struct lab *lab, const struct prefix *address, const position_list *path,
               struct error *err);
