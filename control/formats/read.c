// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/read.h"

#include <errno.h>
#include <string.h>

#include "control/formats/detect.h"
#include "control/formats/readers/graph/graph.h"
#include "control/formats/readers/readers.h"
#include "control/formats/readers/resolve.h"
#include "control/formats/syntax/encoding.h"
#include "control/formats/write.h"

/*
 * Files are read in these rounds, whatever their order on the command line: other files may add to
 * a graph's nodes, and a table of links defines only the nodes that no other file has.
 */
enum round {
    ROUND_GRAPHS,
    ROUND_TSNKIT,
    ROUND_OTHERS,
    ROUND_LINK_SHEETS,
    ROUND_COUNT
};

static void read_empty(struct draft_problem *draft __attribute__((unused)), struct source *source)
{
    source_warn(source, 0, "the file is empty");
}

static const struct {
    format_reader *read;
    enum round round;
} formats[] = {
    [FORMAT_EMPTY] = {read_empty, ROUND_OTHERS},
    [FORMAT_YAML] = {read_native_yaml, ROUND_OTHERS},
    [FORMAT_JSON] = {read_native_json, ROUND_OTHERS},
    [FORMAT_FACTS] = {read_facts, ROUND_OTHERS},
    [FORMAT_SHEET] = {read_sheet, ROUND_OTHERS},
    [FORMAT_LINK_SHEET] = {read_sheet, ROUND_LINK_SHEETS},
    [FORMAT_TSNKIT_LINKS] = {read_sheet, ROUND_TSNKIT},
    [FORMAT_GML] = {read_gml, ROUND_GRAPHS},
    [FORMAT_GRAPHML] = {read_graphml, ROUND_GRAPHS},
    [FORMAT_NODE_LINK] = {read_node_link, ROUND_GRAPHS},
    [FORMAT_TSNBENCH] = {read_tsnbench, ROUND_OTHERS},
};

struct file {
    struct source source;
    enum format format;
};

struct option_spec *read_option_table(struct read_options *options)
{
    const struct option_spec specs[] = {
        {"default-rate", OPTION_RATE, &options->default_rate, "RATE",
         "of a link that gives none (1Gbit/s)", .min = 1},
        {"default-delay", OPTION_TIME, &options->default_delay, "TIME",
         "of a link with no delay or distance (1ms)", .given = &options->has_default_delay},
        {"default-processing", OPTION_TIME, &options->default_processing, "TIME",
         "of a node that gives none (100us)", .given = &options->has_default_processing},
        {"direction", OPTION_CHOICE, &options->direction, "auto|file|both",
         "a graph's edges: as it says, or all two-way (auto)"},
        {"rate-unit", OPTION_RATE, &options->rate_unit, "RATE",
         "what a bare rate of 1 means in a graph or table", .min = 1},
        {"time-unit", OPTION_TIME, &options->time_unit, "TIME",
         "what a bare time of 1 means in a graph or table"},
        {0},
    };
    static struct option_spec table[ARRAY_SIZE(specs)];

    return memcpy(table, specs, sizeof(specs));
}

static void read_all(struct draft_problem *draft, struct file *files, size_t count)
{
    bool any = false;

    for (size_t i = 0; i < count; i++) {
        files[i].format = detect_format(&files[i].source);
        any |= files[i].format != FORMAT_EMPTY;
    }
    if (count && !any)
        source_error(&files->source, 0, "the file is empty; expected nodes, links or flows");
    for (enum round round = 0; round < ROUND_COUNT; round++) {
        for (struct file *file = files; file < files + count && !draft_failed(draft); file++) {
            if (formats[file->format].round == round) {
                formats[file->format].read(draft, &file->source);
                source_close(&file->source);
            }
        }
    }
    finish_facts(draft);
    resolve_all(draft);
    if (count && !draft->problem->nodes.count && !draft->lists_nodes)
        source_error(&files->source, 0, "found no nodes, links or flows");
}

static bool read_once(const struct input *inputs, size_t count, const struct read_options *options,
                      struct problem *problem, struct messages *messages)
{
    struct draft_problem draft = draft_start(problem, options, messages);
    AUTO_FREE struct file *files = xcalloc(count, sizeof(*files));

    for (size_t i = 0; i < count; i++)
        files[i].source = encoding_decode(&inputs[i], messages);
    read_all(&draft, files, count);
    draft_end(&draft);
    for (size_t i = 0; i < count; i++)
        source_close(&files[i].source);
    return !messages->failed;
}

int read_inputs_noting(const struct input *inputs, size_t count, const struct read_options *options,
                       struct problem *problem, read_notes *notes, struct error *err)
{
    struct messages messages = {err, .notes = options->quiet ? NULL : notes};
    size_t earlier_notes = messages.notes ? notes->count : 0;

    if (read_once(inputs, count, options, problem, &messages))
        return 0;

    CLEANUP(read_notes_free) read_notes others = {0};
    struct error unused;
    struct messages again = {&unused, .notes = &others, .as_first_release = true};

    if (!messages.took_recent || !read_once(inputs, count, options, problem, &again))
        return -EINVAL;
    if (!messages.notes)
        return 0;
    while (notes->count > earlier_notes)
        free(notes->at[--notes->count].text);
    vec_push(notes,
             (struct read_note){true, xasprintf("%s; so the files are read as glbf 0.1.0 read "
                                                "them, which took fewer words as keys",
                                                err->text)});
    vec_each (note, &others)
        vec_push(notes, (struct read_note){note->warning, TAKE(note->text, NULL)});
    return 0;
}

int read_inputs(const struct input *inputs, size_t count, const struct read_options *options,
                struct problem *problem, struct error *err)
{
    CLEANUP(read_notes_free) read_notes notes = {0};
    int code = read_inputs_noting(inputs, count, options, problem, &notes, err);

    read_notes_print(&notes);
    return code;
}

int read_files(char *const *paths, size_t count, const struct read_options *options,
               struct problem *problem, struct error *err)
{
    CLEANUP(inputs_free) input_list inputs = {0};

    return inputs_load(paths, count, &inputs, err)
               ?: read_inputs(inputs.at, inputs.count, options, problem, err);
}

int read_again(struct problem *problem, struct error *err)
{
    CLEANUP(problem_free) struct problem other = {0};
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = memory_stream(&text, &size);

    write_native_json(problem, out);
    memory_stream_close(out);

    int result = read_inputs(&(struct input){"problem.json", text, size}, 1,
                             &(struct read_options){.quiet = true, .stored = true}, &other, err);

    if (result == 0)
        other = TAKE(*problem, other);
    return result;
}
