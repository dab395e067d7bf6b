// SPDX-License-Identifier: BSD-2-Clause
/* Admits clients' requests, and hands each to the part that serves it. */
#pragma once

#include "control/controller/controller.h"

/* It does not listen yet. */
struct server *requests_server(struct controller *controller);
