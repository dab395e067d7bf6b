// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <string.h>
#include <sys/file.h>

#include "lib/os/folder.h"

#define APPLICATION_ID 0x676c6266 /* "glbf" */
#define BUSY_TIMEOUT_MS 2000

/* Entry n takes the schema from version n to n + 1. Released entries never change. */
static const char *const migrations[] = {
    "CREATE TABLE counters (one INTEGER PRIMARY KEY CHECK (one = 1), revision INTEGER NOT NULL,"
    "  applied_revision INTEGER NOT NULL, last_node INTEGER NOT NULL, last_flow INTEGER NOT NULL,"
    "  awaiting_links INTEGER NOT NULL);"
    "CREATE TABLE network (one INTEGER PRIMARY KEY CHECK (one = 1), message BLOB NOT NULL);"
    "CREATE TABLE flows (id INTEGER PRIMARY KEY, message BLOB NOT NULL, name TEXT NOT NULL);"
    "CREATE TABLE transitions (id INTEGER PRIMARY KEY, message BLOB);",
    "ALTER TABLE transitions ADD COLUMN handover BLOB;",
};

enum statement {
    PUT_COUNTERS,
    PUT_NETWORK,
    PUT_FLOW,
    DELETE_FLOW,
    PUT_TRANSITION,
    DELETE_TRANSITION,
    GET_COUNTERS,
    GET_NETWORK,
    GET_FLOWS,
    GET_TRANSITIONS,
    STATEMENTS
};

static const char *const statement_texts[STATEMENTS] = {
    [PUT_COUNTERS] = "REPLACE INTO counters VALUES (1, ?, ?, ?, ?, ?)",
    [PUT_NETWORK] = "REPLACE INTO network VALUES (?, ?)",
    [PUT_FLOW] = "REPLACE INTO flows VALUES (?, ?, ?)",
    [DELETE_FLOW] = "DELETE FROM flows WHERE id = ?",
    [PUT_TRANSITION] = "INSERT OR IGNORE INTO transitions VALUES (?, ?, ?)",
    [DELETE_TRANSITION] = "DELETE FROM transitions WHERE id = ?",
    [GET_COUNTERS] =
        "SELECT revision, applied_revision, last_node, last_flow, awaiting_links FROM counters",
    [GET_NETWORK] = "SELECT one, message FROM network",
    [GET_FLOWS] = "SELECT id, message FROM flows ORDER BY id",
    [GET_TRANSITIONS] = "SELECT id, message, handover FROM transitions",
};

struct store {
    char *path;
    int lock; /* closing any descriptor of the file drops SQLite's locks, so this one goes last */
    sqlite3 *db;
    sqlite3_stmt *statements[STATEMENTS];
    char *failure; /* the first since the last take_failure() */
};

static bool check(struct store *store, int code)
{
    bool fine = code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE;
    bool from_system = code == SQLITE_IOERR || code == SQLITE_CANTOPEN;
    int cause = from_system ? sqlite3_system_errno(store->db) : 0;

    if (!fine && !store->failure)
        store->failure = xasprintf("%s%s%s", sqlite3_errmsg(store->db), cause ? ": " : "",
                                   cause ? strerror(cause) : "");
    return fine;
}

static void execute(struct store *store, const char *sql)
{
    if (!store->failure)
        check(store, sqlite3_exec(store->db, sql, NULL, NULL, NULL));
}

static int take_failure(struct store *store, const char *action, struct error *err)
{
    AUTO_FREE char *failure = TAKE(store->failure, NULL);

    return failure ? error_host(err, "cannot %s %s: %s", action, store->path, failure) : 0;
}

static int64_t ask_number(struct store *store, const char *sql)
{
    sqlite3_stmt *statement = NULL;
    int64_t number = 0;

    if (check(store, sqlite3_prepare_v2(store->db, sql, -1, &statement, NULL)) &&
        check(store, sqlite3_step(statement)))
        number = sqlite3_column_int64(statement, 0);
    sqlite3_finalize(statement);
    return number;
}

static int migrate(struct store *store, struct error *err)
{
    int64_t application = ask_number(store, "PRAGMA application_id");
    int64_t version = ask_number(store, "PRAGMA user_version");
    bool empty = ask_number(store, "SELECT count(*) FROM sqlite_schema") == 0;

    if (store->failure)
        return take_failure(store, "read", err);
    if (version < 0 || (application != APPLICATION_ID && (!empty || application || version)))
        return error_input(err, "%s is not a glbf database", store->path);
    if (version > (int64_t)ARRAY_SIZE(migrations))
        return error_input(err, "%s has schema version %lld, and this controller knows %zu",
                           store->path, (long long)version, ARRAY_SIZE(migrations));
    execute(store, "PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 8388608");
    if (version == ARRAY_SIZE(migrations))
        return take_failure(store, "write", err);

    AUTO_FREE char *stamp = xasprintf("PRAGMA application_id = %d; PRAGMA user_version = %zu",
                                      APPLICATION_ID, ARRAY_SIZE(migrations));

    store_begin(store, true);
    for (size_t i = version; i < ARRAY_SIZE(migrations); i++)
        execute(store, migrations[i]);
    execute(store, stamp);
    return store_commit(store, err);
}

static int attach(struct store *store, struct error *err)
{
    int result = folder_make_parent(store->path, 0755, err);

    if (result < 0)
        return result;
    store->lock = open(store->path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (store->lock < 0)
        return error_errno(err, errno, "cannot open %s", store->path);
    if (flock(store->lock, LOCK_EX | LOCK_NB) < 0)
        return errno == EWOULDBLOCK ? error_host(err, "another controller is using %s", store->path)
                                    : error_errno(err, errno, "cannot lock %s", store->path);

    /* SQLite gives some relative names, such as ":memory:", a meaning of its own. */
    AUTO_FREE char *name = xasprintf("%s%s", *store->path == '/' ? "" : "./", store->path);

    if (!check(store, sqlite3_open_v2(name, &store->db, SQLITE_OPEN_READWRITE, NULL)))
        return take_failure(store, "open", err);
    sqlite3_busy_timeout(store->db, BUSY_TIMEOUT_MS);
    if ((result = migrate(store, err)) < 0)
        return result;
    for (int i = 0; i < STATEMENTS; i++)
        check(store,
              sqlite3_prepare_v2(store->db, statement_texts[i], -1, &store->statements[i], NULL));
    return take_failure(store, "read", err);
}

int store_open(const char *path, struct store **out, struct error *err)
{
    struct store *store = xcalloc(1, sizeof(*store));

    store->path = xstrdup(path);
    store->lock = -1;

    int result = attach(store, err);

    if (result < 0)
        store_close(store);
    else
        *out = store;
    return result;
}

void store_close(struct store *store)
{
    if (!store)
        return;
    for (int i = 0; i < STATEMENTS; i++)
        sqlite3_finalize(store->statements[i]);
    sqlite3_close(store->db);
    close_descriptor(&store->lock);
    free(store->failure);
    free(store->path);
    free(store);
}

void store_begin(struct store *store, bool durable)
{
    execute(store, durable ? "PRAGMA synchronous = FULL; BEGIN IMMEDIATE"
                           : "PRAGMA synchronous = NORMAL; BEGIN IMMEDIATE");
}

int store_commit(struct store *store, struct error *err)
{
    execute(store, "COMMIT");
    /* After some failures SQLite has rolled back by itself. */
    if (!sqlite3_get_autocommit(store->db))
        sqlite3_exec(store->db, "ROLLBACK", NULL, NULL, NULL);
    return take_failure(store, "write", err);
}

static void run(struct store *store, sqlite3_stmt *statement)
{
    if (!store->failure)
        check(store, sqlite3_step(statement));
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
}

static void bind_message(struct store *store, enum statement which, int position,
                         const void *message, struct arena *arena)
{
    if (!message)
        return;

    ProtobufCBinaryData bytes = message_pack(message, arena);

    check(store, sqlite3_bind_blob64(store->statements[which], position, bytes.data, bytes.len,
                                     SQLITE_STATIC));
}

static void run_for_row(struct store *store, enum statement which, uint32_t id, const void *message)
{
    AUTO_ARENA arena = {0};

    sqlite3_bind_int64(store->statements[which], 1, id);
    bind_message(store, which, 2, message, &arena);
    run(store, store->statements[which]);
}

void store_put_counters(struct store *store, const struct state_counters *counters)
{
    const int64_t values[] = {counters->revision, counters->applied_revision, counters->last_node,
                              counters->last_flow, counters->awaiting_links};

    for (size_t i = 0; i < ARRAY_SIZE(values); i++)
        sqlite3_bind_int64(store->statements[PUT_COUNTERS], i + 1, values[i]);
    run(store, store->statements[PUT_COUNTERS]);
}

void store_put_network(struct store *store, const Glbf__Control__Network *network)
{
    run_for_row(store, PUT_NETWORK, 1, network);
}

void store_put_flow(struct store *store, const char *name, const Glbf__Control__Flow *flow)
{
    sqlite3_bind_text(store->statements[PUT_FLOW], 3, name, -1, SQLITE_STATIC);
    run_for_row(store, PUT_FLOW, flow->id, flow);
}

void store_delete_flow(struct store *store, uint32_t id)
{
    run_for_row(store, DELETE_FLOW, id, NULL);
}

void store_put_transition(struct store *store, uint32_t id, const Glbf__Control__Form *version,
                          const Glbf__Control__Handover *handover)
{
    AUTO_ARENA arena = {0};

    bind_message(store, PUT_TRANSITION, 3, handover, &arena);
    run_for_row(store, PUT_TRANSITION, id, version);
}

void store_delete_transition(struct store *store, uint32_t id)
{
    run_for_row(store, DELETE_TRANSITION, id, NULL);
}

static bool next_row(struct store *store, enum statement which)
{
    int code = store->failure ? SQLITE_DONE : sqlite3_step(store->statements[which]);

    if (code == SQLITE_ROW)
        return true;
    check(store, code);
    sqlite3_reset(store->statements[which]);
    return false;
}

static void note_damage(struct store *store)
{
    if (!store->failure)
        store->failure = xstrdup("one of its rows is damaged");
}

static void *row_message(struct store *store, enum statement which, int column,
                         const ProtobufCMessageDescriptor *type, struct arena *arena)
{
    sqlite3_stmt *row = store->statements[which];

    if (which == GET_TRANSITIONS && sqlite3_column_type(row, column) == SQLITE_NULL)
        return NULL;

    uint8_t *data = (uint8_t *)sqlite3_column_blob(row, column);
    void *message =
        message_unpack(type, (ProtobufCBinaryData){sqlite3_column_bytes(row, column), data}, arena);

    if (!message)
        note_damage(store);
    return message;
}

/* Moves the one egress of an earlier release into the list, and checks what the rollout needs. */
static void take_version(struct store *store, Glbf__Control__Form *version, struct arena *arena)
{
    if (!version)
        return;
    if (version->egress) {
        MESSAGE_LIST(arena, version, egresses, 1, glbf__control__egress);
        version->egresses[0]->node = TAKE(version->destination, 0);
        version->egresses[0]->flow = TAKE(version->egress, NULL);
    }

    const Glbf__IngressFlow *ingress = version->ingress;
    bool whole = ingress && ingress->match && (version->n_egresses > 0 || ingress->n_routes == 0);

    for (size_t i = 0; whole && i < version->n_egresses; i++)
        whole = version->egresses[i]->flow != NULL;
    for (size_t i = 0; whole && i < ingress->n_routes; i++)
        whole = ingress->routes[i]->n_hops > 0 || ingress->routes[i]->final_ns > 0;
    if (!whole)
        note_damage(store);
}

static struct transition row_transition(struct store *store, struct arena *arena)
{
    Glbf__Control__Form *version =
        row_message(store, GET_TRANSITIONS, 1, &glbf__control__form__descriptor, arena);
    Glbf__Control__Handover *handover =
        row_message(store, GET_TRANSITIONS, 2, &glbf__control__handover__descriptor, arena);

    take_version(store, version, arena);
    take_version(store, handover ? handover->sent : NULL, arena);
    for (size_t i = 0; handover && i < handover->n_leaving; i++)
        take_version(store, handover->leaving[i], arena);
    return (struct transition){sqlite3_column_int64(store->statements[GET_TRANSITIONS], 0), version,
                               handover};
}

int store_load(struct store *store, struct arena *arena, struct stored *out, struct error *err)
{
    size_t flows = ask_number(store, "SELECT count(*) FROM flows");
    size_t transitions = ask_number(store, "SELECT count(*) FROM transitions");
    Glbf__Control__Deployment *all = MESSAGE_NEW(arena, glbf__control__deployment);
    sqlite3_stmt *row = store->statements[GET_COUNTERS];

    *out = (struct stored){.deployment = all};
    all->flows = arena_array(arena, flows, sizeof(*all->flows));
    out->transitions = arena_array(arena, transitions, sizeof(*out->transitions));
    while (next_row(store, GET_COUNTERS))
        out->counters = (struct state_counters){
            sqlite3_column_int64(row, 0), sqlite3_column_int64(row, 1),
            sqlite3_column_int64(row, 2), sqlite3_column_int64(row, 3), sqlite3_column_int(row, 4)};
    while (next_row(store, GET_NETWORK))
        all->network =
            row_message(store, GET_NETWORK, 1, &glbf__control__network__descriptor, arena);
    while (next_row(store, GET_FLOWS))
        if (all->n_flows < flows)
            all->flows[all->n_flows++] =
                row_message(store, GET_FLOWS, 1, &glbf__control__flow__descriptor, arena);
    while (next_row(store, GET_TRANSITIONS))
        if (out->transition_count < transitions)
            out->transitions[out->transition_count++] = row_transition(store, arena);
    if (flows > 0 && !all->network)
        note_damage(store);
    return take_failure(store, "read", err);
}
