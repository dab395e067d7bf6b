// SPDX-License-Identifier: BSD-2-Clause
/*
 * Stands in for libFuzzer in the tests: runs a target on the files that are named, and on seeded
 * mutations of them. With no files it starts from nothing.
 */
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "control/formats/syntax/input.h"
#include "lib/rng.h"

#define RUNS 10000
#define MAX_BYTES 8192
#define MAX_RUN 24

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
__attribute__((weak)) int LLVMFuzzerInitialize(int *argc, char ***argv);

struct mutant {
    char bytes[MAX_BYTES];
    size_t size;
};

static void insert(struct mutant *mutant, size_t at, const char *bytes, size_t count)
{
    count = MIN(count, MAX_BYTES - mutant->size);
    memmove(mutant->bytes + at + count, mutant->bytes + at, mutant->size - at);
    memcpy(mutant->bytes + at, bytes, count);
    mutant->size += count;
}

static void mutate(struct mutant *mutant, const input_list *seeds, struct rng *rng)
{
    static const char signs[] = "\"'\\[]{}(),;:.-&*<>#%\n\t 019e";
    size_t at = rng_below(rng, mutant->size + 1), count = 1 + rng_below(rng, MAX_RUN);
    const struct input *donor = seeds->count ? &seeds->at[rng_below(rng, seeds->count)] : NULL;
    unsigned change = rng_below(rng, 16);

    if (change == 0) {
        mutant->size = at;
    } else if (change < 5) {
        count = MIN(change < 3 ? 1 : count, mutant->size - at);
        mutant->size -= count;
        memmove(mutant->bytes + at, mutant->bytes + at + count, mutant->size - at);
    } else if (change < 8 && donor) {
        size_t from = rng_below(rng, donor->size + 1);

        insert(mutant, at, donor->data + from, MIN(count, donor->size - from));
    } else if (change < 12) {
        insert(mutant, at, &signs[rng_below(rng, sizeof(signs) - 1)], 1);
    } else if (change < 14 && at < mutant->size) {
        mutant->bytes[at] = (char)(mutant->bytes[at] ^ 1 << rng_below(rng, 8));
    } else {
        insert(mutant, at, &(char){(char)rng_next(rng)}, 1);
    }
}

/* A copy of the exact size lets the sanitizer see a read past the end. */
static void run_target(const char *bytes, size_t size)
{
    AUTO_FREE uint8_t *copy = xmemdup(bytes, size);

    LLVMFuzzerTestOneInput(copy, size);
}

int main(int argc, char **argv)
{
    CLEANUP(inputs_free) input_list seeds = {0};
    struct rng rng = {1};
    struct error err;

    if (LLVMFuzzerInitialize)
        LLVMFuzzerInitialize(&argc, &argv);
    if (argc > 1 && inputs_load(argv + 1, argc - 1, &seeds, &err))
        return error_report(&err);
    vec_each (seed, &seeds)
        run_target(seed->data, seed->size);
    for (size_t run = 0; run < RUNS; run++) {
        struct mutant mutant = {0};

        if (seeds.count)
            insert(&mutant, 0, seeds.at[run % seeds.count].data, seeds.at[run % seeds.count].size);
        for (unsigned changes = 1 + rng_below(&rng, seeds.count ? 3 : 64); changes; changes--)
            mutate(&mutant, &seeds, &rng);
        run_target(mutant.bytes, mutant.size);
    }
    printf("%s: %d mutations of %zu inputs passed\n", argv[0], RUNS, seeds.count);
    return STATUS_OK;
}
