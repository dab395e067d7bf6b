/* One spelling for texts that look the same to a person. */
#ifndef LIB_FOLD_H
#define LIB_FOLD_H

#include "lib/arena.h"
#include "lib/index.h"

/*
 * Joins Latin letters with their accents, makes full-width signs and curly quotes plain, and trims
 * white space and makes each run of it one space. The caller frees the result, which is no longer.
 */
NEVER_NULL char *text_fold(const char *text);

/* Positions by their names' folded spellings. A zeroed one is empty. */
struct lookalikes {
    struct arena texts;
    struct index index;
};

void lookalikes_add(struct lookalikes *lookalikes, const char *name, uint32_t position);
/* NO_INDEX unless exactly one name looks like this one. */
uint32_t lookalikes_find(const struct lookalikes *lookalikes, const char *name);
void lookalikes_free(struct lookalikes *lookalikes);

#endif
