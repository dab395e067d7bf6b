// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/maps/loader.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#include "datapath.skel.h"
#include "glbf/flow_maps.h"
#include "lib/alloc.h"

#define MAX_MAPS 64
/* A flow that has changed keeps its last routes too. */
#define ROUTES_PER_FLOW (2 * GLBF_ROUTES_A_FLOW)

#define NODE_BYTES sizeof(struct glbf_node)
#define PORTS_BYTES ((GLBF_MAX_PORT + 1) * sizeof(struct glbf_port))
#define PEERS_BYTES ((GLBF_MAX_PORT + 1) * sizeof(struct glbf_peer))
#define SHAPERS_BYTES ((GLBF_MAX_PORT + 1) * sizeof(struct glbf_shaper))
#define CARDS_BYTES ((GLBF_MAX_PORT + 1) * sizeof(struct glbf_card))

__attribute__((format(printf, 2, 0))) static int print_warnings(enum libbpf_print_level level,
                                                                const char *format, va_list args)
{
    return level == LIBBPF_WARN ? vfprintf(stderr, format, args) : 0;
}

static struct datapath_bpf *open_object(uint32_t max_flows)
{
    struct datapath_bpf *object = datapath_bpf__open();

    if (!object)
        return NULL;

    struct bpf_map *by_flow[] = {
        object->maps.glbf_ingress,   object->maps.glbf_in_state,  object->maps.glbf_egress,
        object->maps.glbf_out_state, object->maps.glbf_history,   object->maps.glbf_matches,
        object->maps.glbf_receivers, object->maps.glbf_listeners, object->maps.glbf_outlets,
        object->maps.glbf_observed,
    };

    /* A change adds before it removes. */
    for (size_t i = 0; i < ARRAY_SIZE(by_flow); i++)
        bpf_map__set_max_entries(by_flow[i], 2 * max_flows);
    bpf_map__set_max_entries(object->maps.glbf_routes, ROUTES_PER_FLOW * max_flows);
    return object;
}

static bool has_our_layout(int node_map)
{
    AUTO_FREE struct glbf_node *node = xmalloc(sizeof(*node));

    return bpf_map_lookup_elem(node_map, &(uint32_t){0}, node) == 0 &&
           node->layout_version == GLBF_LAYOUT_VERSION;
}

/* Release 0.1.0 has its shapes in the map glbf_shapes, and they have no ranges of ports. */
static void read_first_shapes(int map, struct glbf_shapes *out)
{
    struct {
        uint64_t count;
        uint8_t at[GLBF_MAX_SHAPES][offsetof(struct glbf_shape, src_ports)];
    } old = {0};

    bpf_map_lookup_elem(map, &(uint32_t){0}, &old);
    for (; out->count < old.count && out->count < GLBF_MAX_SHAPES; out->count++)
        memcpy(&out->at[out->count], old.at[out->count], sizeof(old.at[0]));
}

/* False if we have a map of that name, and it differs. */
static bool adopt_map(struct datapath_bpf *object, uint32_t id, struct glbf_shapes *first_shapes)
{
    AUTO_CLOSE int fd = bpf_map_get_fd_by_id(id);
    struct bpf_map_info info = {0};
    uint32_t size = sizeof(info);

    if (fd < 0 || bpf_obj_get_info_by_fd(fd, &info, &size))
        return false;

    struct bpf_map *map = bpf_object__find_map_by_name(object->obj, info.name);

    if (strcmp(info.name, "glbf_shapes") == 0)
        read_first_shapes(fd, first_shapes);
    if (!map || bpf_map__is_internal(map))
        return true;
    return info.type == bpf_map__type(map) && info.key_size == bpf_map__key_size(map) &&
           info.value_size == bpf_map__value_size(map) &&
           info.max_entries == bpf_map__max_entries(map) &&
           (map != object->maps.glbf_node || has_our_layout(fd)) && !bpf_map__reuse_fd(map, fd);
}

/* True if the running maps could be taken over. Those that an earlier release lacks start empty. */
static bool adopt_maps(struct datapath_bpf *object, uint32_t program,
                       struct glbf_shapes *first_shapes)
{
    AUTO_CLOSE int fd = bpf_prog_get_fd_by_id(program);
    uint32_t ids[MAX_MAPS];
    struct bpf_prog_info info = {.nr_map_ids = MAX_MAPS, .map_ids = (uintptr_t)ids};
    uint32_t size = sizeof(info);

    if (fd < 0 || bpf_obj_get_info_by_fd(fd, &info, &size))
        return false;
    for (uint32_t i = 0; i < info.nr_map_ids && i < MAX_MAPS; i++)
        if (!adopt_map(object, ids[i], first_shapes))
            return false;
    return bpf_map__fd(object->maps.glbf_node) >= 0;
}

/* The intake's filter then keeps every map alive, and leads the next agent to them. */
static int bind_maps(struct datapath_bpf *object)
{
    struct bpf_map *map;
    int code = 0;

    bpf_object__for_each_map (map, object->obj)
        if (!code)
            code = bpf_prog_bind_map(bpf_program__fd(object->progs.glbf_intake), bpf_map__fd(map),
                                     NULL);
    return code;
}

static void *map_memory(const struct bpf_map *map, size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, bpf_map__fd(map), 0);

    return memory == MAP_FAILED ? NULL : memory;
}

static void take_descriptors(struct datapath *datapath)
{
#define PROGRAM(name) datapath->programs.name = bpf_program__fd(datapath->object->progs.glbf_##name)
#define MAP(name) datapath->maps.name = bpf_map__fd(datapath->object->maps.glbf_##name)
    PROGRAM(edge);
    PROGRAM(local);
    PROGRAM(intake);
    PROGRAM(core);
    PROGRAM(release);
    PROGRAM(sort);
    PROGRAM(mark);
    PROGRAM(port_out);
    PROGRAM(other_out);
    MAP(counters);
    MAP(port_of);
    MAP(checks);
    MAP(hold_ring);
    MAP(sources);
    MAP(shapes_v2);
    MAP(matches);
    MAP(ingress);
    MAP(in_state);
    MAP(routes);
    MAP(egress);
    MAP(out_state);
    MAP(history);
    MAP(receivers);
    MAP(observed);
    MAP(listeners);
    MAP(outlets);
    MAP(gap_edges);
#undef MAP
#undef PROGRAM
}

static int load(struct datapath *datapath, uint32_t running, struct error *err)
{
    struct glbf_shapes first_shapes = {0};

    datapath->object = open_object(datapath->max_flows);
    if (datapath->object && running) {
        datapath->adopted = adopt_maps(datapath->object, running, &first_shapes);
        if (!datapath->adopted) {
            datapath_bpf__destroy(datapath->object);
            datapath->object = open_object(datapath->max_flows);
        }
    }
    if (!datapath->object)
        return error_errno(err, errno, "cannot open the BPF programs");

    int code = datapath_bpf__load(datapath->object) ?: bind_maps(datapath->object);

    if (code)
        return error_errno(err, code, "cannot load the BPF programs (see 'glbf doctor')");
    datapath->node = map_memory(datapath->object->maps.glbf_node, NODE_BYTES);
    datapath->ports = map_memory(datapath->object->maps.glbf_ports, PORTS_BYTES);
    datapath->cards = map_memory(datapath->object->maps.glbf_cards, CARDS_BYTES);
    datapath->peers = map_memory(datapath->object->maps.glbf_peers, PEERS_BYTES);
    datapath->shapers = map_memory(datapath->object->maps.glbf_shapers, SHAPERS_BYTES);
    if (!datapath->node || !datapath->ports || !datapath->cards || !datapath->peers ||
        !datapath->shapers)
        return error_errno(err, errno, "cannot map the BPF maps into memory");
    datapath->node->layout_version = GLBF_LAYOUT_VERSION;
    /* In case the last agent died while it replaced a qdisc. */
    for (size_t port = 1; datapath->adopted && port <= GLBF_MAX_PORT; port++)
        datapath->cards[port].closed = false;
    take_descriptors(datapath);
    if (datapath->adopted && first_shapes.count)
        code =
            bpf_map_update_elem(datapath->maps.shapes_v2, &(uint32_t){0}, &first_shapes, BPF_ANY);
    return code ? error_errno(err, code, "cannot take over the running flows") : 0;
}

int loader_open(uint32_t max_flows, uint32_t running, struct datapath *out, struct error *err)
{
    struct datapath datapath = {.max_flows = max_flows};

    /* The verifier's log is worth showing. Later, libbpf only repeats errors that we expect. */
    libbpf_set_print(print_warnings);

    int code = load(&datapath, running, err);

    libbpf_set_print(NULL);
    if (code)
        loader_close(&datapath);
    else
        *out = datapath;
    return code;
}

void loader_close(struct datapath *datapath)
{
    if (datapath->node)
        munmap(datapath->node, NODE_BYTES);
    if (datapath->ports)
        munmap(datapath->ports, PORTS_BYTES);
    if (datapath->cards)
        munmap(datapath->cards, CARDS_BYTES);
    if (datapath->peers)
        munmap(datapath->peers, PEERS_BYTES);
    if (datapath->shapers)
        munmap(datapath->shapers, SHAPERS_BYTES);
    datapath_bpf__destroy(datapath->object);
    *datapath = (struct datapath){0};
}

int loader_read_counters(const struct datapath *datapath, struct glbf_counters *out)
{
    enum {
        WORDS = sizeof(*out) / sizeof(uint64_t)
    };
    int cpus = libbpf_num_possible_cpus();

    if (cpus < 0)
        return cpus;

    AUTO_FREE uint64_t *each = xcalloc(cpus, sizeof(*out));
    uint64_t sum[WORDS] = {0};
    int code = bpf_map_lookup_elem(datapath->maps.counters, &(uint32_t){0}, each);

    for (int i = 0; i < cpus * WORDS; i++)
        sum[i % WORDS] += each[i];
    memcpy(out, sum, sizeof(*out));
    return code;
}
