// SPDX-License-Identifier: BSD-2-Clause
/* GraphML, as Topology Zoo, NetworkX, igraph and yEd write it. */
#include <expat.h>
#include <limits.h>
#include <string.h>

#include "control/formats/readers/graph/graph.h"
#include "control/formats/syntax/limits.h"
#include "lib/text/text.h"

#define MAX_DEFAULTS 1000
#define ENTITY_LETTERS "#0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

enum element {
    ELEMENT_OTHER,
    ELEMENT_KEY,
    ELEMENT_DEFAULT,
    ELEMENT_GRAPH,
    ELEMENT_NODE,
    ELEMENT_EDGE,
    ELEMENT_DATA,
    ELEMENT_LABEL /* yEd's, inside a data element */
};

struct graphml_key {
    const char *name; /* NULL for one that holds a drawing */
    const char *fallback;
    bool for_nodes, for_edges;
};

struct open_element {
    enum element element;
    struct value *item; /* the node or edge that this element is, or is in */
    const char *attribute;
    bool in_edge, directed;
};

struct graphml {
    XML_Parser parser;
    struct source *source;
    struct graph_file graph;
    VEC(struct graphml_key) keys;
    position_list defaults;    /* the keys that have one */
    struct index key_index[2]; /* for nodes, and for edges */
    struct arena key_texts, items;
    struct open_element frames[MAX_NESTING + 2];
    unsigned depth;
    uint32_t lines_above;
    VEC(char) text;
};

static uint32_t line_of(const struct graphml *xml)
{
    return xml->lines_above + XML_GetCurrentLineNumber(xml->parser);
}

static const char *attribute(const char **attributes, const char *name)
{
    for (; *attributes; attributes += 2)
        if (strcmp(*attributes, name) == 0)
            return attributes[1];
    return NULL;
}

static const char *keep(struct graphml *xml, const char *text)
{
    return text ? arena_text(&xml->key_texts, text) : NULL;
}

static void set(struct graphml *xml, struct value *item, const char *key, const char *text)
{
    if (text && *text &&
        draft_check_room(item->count, MAX_ITEM_VALUES, "values in one entry",
                         (struct place){xml->source, item->line})) {
        value_append(item, key,
                     value_new(&xml->items, EVENT_TEXT, line_of(xml), text, strlen(text)));
        item->last->quoted = true;
    }
}

/* Ids of keys differ from file to file, so a key is known by its name and what it is for. */
static void start_key(struct graphml *xml, const char **attributes)
{
    const char *id = attribute(attributes, "id") ?: "",
               *domain = attribute(attributes, "for") ?: "all";
    bool all = strcmp(domain, "all") == 0, drawing = attribute(attributes, "yfiles.type");
    struct graphml_key key = {drawing ? NULL : keep(xml, attribute(attributes, "attr.name") ?: id),
                              .for_nodes = all || strcmp(domain, "node") == 0,
                              .for_edges = all || strcmp(domain, "edge") == 0};

    for (int edges = 0; edges < 2; edges++)
        if (edges ? key.for_edges : key.for_nodes)
            index_put_name(&xml->key_index[edges], keep(xml, id), xml->keys.count);
    vec_push(&xml->keys, key);
}

static void start_item(struct graphml *xml, struct open_element *frame, const char **attributes)
{
    const char *directed = attribute(attributes, "directed");

    if (!frame->item)
        arena_reset(&xml->items);
    frame->item = value_new(&xml->items, EVENT_MAP, line_of(xml), "", 0);
    frame->in_edge = frame->element == ELEMENT_EDGE;
    if (frame->in_edge) {
        set(xml, frame->item, "source", attribute(attributes, "source"));
        set(xml, frame->item, "target", attribute(attributes, "target"));
        frame->directed = directed ? graph_is_true(directed) : frame->directed;
    } else {
        set(xml, frame->item, "id", attribute(attributes, "id"));
    }
}

static void start_data(struct graphml *xml, struct open_element *frame, const char **attributes)
{
    const char *id = attribute(attributes, "key") ?: "";
    uint32_t key = index_get_name(&xml->key_index[frame->in_edge], id, strlen(id));

    frame->attribute = key == NO_INDEX ? arena_text(&xml->items, id) : xml->keys.at[key].name;
}

static enum element classify(const char *name, enum element parent)
{
    if (strcmp(name, "NodeLabel") == 0 || strcmp(name, "EdgeLabel") == 0 ||
        strcmp(name, "Label.Text") == 0)
        return ELEMENT_LABEL;
    if (parent == ELEMENT_GRAPH)
        return strcmp(name, "node") == 0   ? ELEMENT_NODE
               : strcmp(name, "edge") == 0 ? ELEMENT_EDGE
                                           : ELEMENT_OTHER;
    if (strcmp(name, "graph") == 0)
        return ELEMENT_GRAPH;
    if (parent == ELEMENT_NODE || parent == ELEMENT_EDGE)
        return strcmp(name, "data") == 0 ? ELEMENT_DATA : ELEMENT_OTHER;
    if (parent == ELEMENT_KEY)
        return strcmp(name, "default") == 0 ? ELEMENT_DEFAULT : ELEMENT_OTHER;
    return strcmp(name, "key") == 0 ? ELEMENT_KEY : ELEMENT_OTHER;
}

static bool stopped(struct graphml *xml)
{
    if (source_failed(xml->source))
        XML_StopParser(xml->parser, XML_FALSE);
    return source_failed(xml->source);
}

static void start_element(void *context, const char *qualified, const char **attributes)
{
    struct graphml *xml = context;
    const char *colon = strchr(qualified, ':'), *name = colon ? colon + 1 : qualified;

    if (xml->depth == 0 && strcmp(name, "graphml") != 0 && strcmp(name, "graph") != 0)
        source_error(xml->source, line_of(xml), "got the XML element <%.60s>, expected <graphml>",
                     name);
    else if (xml->depth == MAX_NESTING)
        source_error(xml->source, line_of(xml),
                     "elements are nested deeper than the limit of %d levels", MAX_NESTING);
    else if (strcmp(name, "hyperedge") == 0)
        source_error(xml->source, line_of(xml),
                     "a hyperedge cannot be a link; draw it as a node with an edge to each end");
    if (stopped(xml))
        return;

    struct open_element *frame = &xml->frames[++xml->depth];

    *frame = frame[-1];
    frame->element = classify(name, frame[-1].element);
    if (frame->element != ELEMENT_OTHER)
        xml->text.count = 0;
    if (frame->element == ELEMENT_KEY)
        start_key(xml, attributes);
    else if (frame->element == ELEMENT_GRAPH)
        frame->directed = strcmp(attribute(attributes, "edgedefault") ?: "", "directed") == 0;
    else if (frame->element == ELEMENT_NODE || frame->element == ELEMENT_EDGE)
        start_item(xml, frame, attributes);
    else if (frame->element == ELEMENT_DATA)
        start_data(xml, frame, attributes);
    else if (strcmp(name, "Label") == 0 && frame->item)
        set(xml, frame->item, "label", attribute(attributes, "Text"));
}

static void add_text(void *context, const char *text, int length)
{
    struct graphml *xml = context;
    enum element element = xml->frames[xml->depth].element;

    if (element == ELEMENT_DATA || element == ELEMENT_LABEL || element == ELEMENT_DEFAULT) {
        vec_reserve(&xml->text, xml->text.count + length + 1);
        memcpy(xml->text.at + xml->text.count, text, length);
        xml->text.count += length;
    }
}

static const char *take_text(struct graphml *xml)
{
    vec_push(&xml->text, '\0');
    xml->text.count = 0;
    return text_trim(xml->text.at);
}

static void end_item(struct graphml *xml, const struct open_element *frame)
{
    vec_each (position, &xml->defaults) {
        const struct graphml_key *key = &xml->keys.at[*position];

        if ((frame->in_edge ? key->for_edges : key->for_nodes) &&
            !value_get(frame->item, key->name))
            set(xml, frame->item, key->name, key->fallback);
    }
    if (frame->in_edge)
        graph_add_edge(&xml->graph, frame->item, frame->directed);
    else
        graph_add_node(&xml->graph, frame->item);
}

static void end_default(struct graphml *xml)
{
    struct graphml_key *key = &xml->keys.at[xml->keys.count - 1];

    key->fallback = keep(xml, take_text(xml));
    if (key->name && *key->fallback &&
        draft_check_room(xml->defaults.count, MAX_DEFAULTS, "keys with a default",
                         (struct place){xml->source, line_of(xml)}))
        vec_push(&xml->defaults, xml->keys.count - 1);
}

static void end_element(void *context, const char *name __attribute__((unused)))
{
    struct graphml *xml = context;

    if (stopped(xml))
        return;

    const struct open_element *frame = &xml->frames[xml->depth--];

    if (frame->element == ELEMENT_NODE || frame->element == ELEMENT_EDGE)
        end_item(xml, frame);
    else if (frame->element == ELEMENT_DEFAULT)
        end_default(xml);
    else if (frame->element == ELEMENT_DATA && frame->attribute)
        set(xml, frame->item, frame->attribute, take_text(xml));
    else if (frame->element == ELEMENT_LABEL && frame->item)
        set(xml, frame->item, "label", take_text(xml));
}

/* With no entities there is nothing external to load, and nothing to expand. */
static void refuse_entity(void *context, const char *name, int is_parameter, const char *value,
                          int length, const char *base, const char *system_id,
                          const char *public_id, const char *notation)
{
    struct graphml *xml = context;

    (void)is_parameter, (void)value, (void)length, (void)base, (void)system_id, (void)public_id,
        (void)notation;
    source_error(xml->source, line_of(xml),
                 "the file declares the XML entity '%.60s'; entities are not read", name);
    stopped(xml);
}

static void refuse_undeclared(void *context, const char *name,
                              int is_parameter __attribute__((unused)))
{
    struct graphml *xml = context;

    source_error(xml->source, line_of(xml),
                 "the XML entity '%.60s' is not known; entities are not read", name);
    stopped(xml);
}

/* Files that were made with a text editor or a script often have a bare '&' in a name. */
static const char *next_bare_ampersand(const char *at)
{
    while ((at = strpbrk(at, "&<"))) {
        size_t length = *at == '&' ? strspn(at + 1, ENTITY_LETTERS) : 0;

        if (*at == '&' && (!length || at[1 + length] != ';'))
            return at;
        at = *at == '<' && strncmp(at, "<![CDATA[", 9) == 0 ? strstr(at, "]]>") ?: strchr(at, '\0')
                                                            : at + 1;
    }
    return NULL;
}

static void parse(struct graphml *xml)
{
    const char *text = xml->source->text;
    /* Nothing may come before the XML declaration. */
    const char *at = text + strspn(text, " \t\n");
    AUTO_FREE char *mended = NULL;
    size_t size = strlen(at);

    xml->lines_above = count_lines(text, at);
    if (next_bare_ampersand(at)) {
        FILE *out = memory_stream(&mended, &size);

        for (const char *bare; (bare = next_bare_ampersand(at)); at = bare + 1)
            fprintf(out, "%.*s&amp;", (int)(bare - at), at);
        fputs(at, out);
        memory_stream_close(out);
        at = mended;
    }
    if (size > INT_MAX)
        source_error(xml->source, 0, "the file is larger than the limit of %d MiB", MAX_FILE_MIB);
    else if (XML_Parse(xml->parser, at, (int)size, XML_TRUE) != XML_STATUS_OK)
        source_error(xml->source, line_of(xml), "invalid XML: %s",
                     XML_ErrorString(XML_GetErrorCode(xml->parser)));
}

void read_graphml(struct draft_problem *draft, struct source *source)
{
    /* The text has been decoded, whatever it declares. */
    struct graphml xml = {XML_ParserCreate("UTF-8"), source, graph_start(draft, source)};

    if (!xml.parser)
        out_of_memory();
    XML_SetUserData(xml.parser, &xml);
    XML_SetElementHandler(xml.parser, start_element, end_element);
    XML_SetCharacterDataHandler(xml.parser, add_text);
    XML_SetEntityDeclHandler(xml.parser, refuse_entity);
    XML_SetSkippedEntityHandler(xml.parser, refuse_undeclared);
    parse(&xml);
    graph_finish(&xml.graph);

    XML_ParserFree(xml.parser);
    vec_free(&xml.keys);
    vec_free(&xml.defaults);
    vec_free(&xml.text);
    index_free(&xml.key_index[0]);
    index_free(&xml.key_index[1]);
    arena_free(&xml.key_texts);
    arena_free(&xml.items);
}
