/* The checks of `glbf doctor`. Each adds its findings to a list, and changes nothing on the host.
 */
#ifndef HOST_EXAMINE_H
#define HOST_EXAMINE_H

#include "control/host/features.h"
#include "control/host/findings.h"
#include "lib/lateness.h"

/* The back end that an agent would choose: "edt" or "user". NULL if that could not be tried. */
const char *examine_hold(const struct features *features);

void examine_features(const struct features *features, finding_list *list);
void examine_timers(const struct lateness *lateness, finding_list *list);

/* An interface that is to be a port. Fails if there is none of that name. */
int examine_interface(const char *name, finding_list *list, struct error *err);

#endif
