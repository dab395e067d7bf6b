// SPDX-License-Identifier: BSD-2-Clause
#include <string.h>

#include "control/cli/commands.h"
#include "control/client/pki.h"
#include "control/formats/read.h"
#include "lib/text/text.h"

#define AUTHORITY_DAYS 3650
#define CERTIFICATE_DAYS 1825
#define MAX_DAYS 36500

static const char about_init[] =
    "Makes a certificate authority in DIR. Whoever has its ca-key.pem can control the network.";

static const char about_issue[] =
    "Issues certificates from the authority in DIR. ROLE is controller, operator or node, and a\n"
    "node's NAME is its name in the topology. Each gets the folder DIR/ROLE/NAME, which is "
    "printed.\n"
    "Copy it to its host, and give it to --credentials there.";

static int pki_init(int argc, char **argv)
{
    uint64_t days = AUTHORITY_DAYS;
    const struct option_spec specs[] = {
        {"days", OPTION_COUNT, &days, "N", "how long it is valid (3650)", 1, MAX_DAYS},
        {0},
    };
    struct error err;
    int count = options_parse(&(struct usage){"glbf pki init DIR [OPTION...]", about_init, specs},
                              argc, argv, &err);

    if (count >= 0 && count != 1)
        count = error_input(&err, "name one folder; see 'glbf pki init --help'");
    if (count < 0 || pki_create(argv[0], days, &err) < 0)
        return error_report(&err);
    return STATUS_OK;
}

static int issue(const struct pki_request *request, enum role role, const char *name,
                 struct error *err)
{
    AUTO_FREE char *folder = NULL;
    int result = pki_issue(request, (struct identity){role, name}, &folder, err);

    if (result == 0) {
        text_make_harmless(folder);
        puts(folder);
    }
    return result;
}

static int issue_to_nodes(const struct pki_request *request, char *const *files, size_t count,
                          struct error *err)
{
    CLEANUP(problem_free) struct problem problem = {0};
    int result = read_files(files, count, &(struct read_options){.quiet = true}, &problem, err);

    for (size_t i = 0; result == 0 && i < problem.nodes.count; i++)
        if (!problem.nodes.at[i].is_host)
            result = issue(request, ROLE_NODE, problem.nodes.at[i].name, err);
    return result;
}

static int issue_to_names(const struct pki_request *request, char *const *words, size_t count,
                          struct error *err)
{
    enum role role = role_from_name(words[0]);
    int result = 0;

    if (role == ROLE_LOCAL)
        return error_input(err, "got the role '%s', expected controller, operator or node",
                           words[0]);
    if (count == 1)
        return error_input(err, "give a name after '%s'", words[0]);
    for (size_t i = 1; result == 0 && i < count; i++)
        result = issue(request, role, words[i], err);
    return result;
}

static int pki_issue_command(int argc, char **argv)
{
    struct pki_request request = {.days = CERTIFICATE_DAYS};
    bool from_files = false;
    const struct option_spec specs[] = {
        {"nodes-of", OPTION_FLAG, &from_files, NULL,
         "take FILE... in place of ROLE NAME..., and issue to each of its nodes"},
        {"days", OPTION_COUNT, &request.days, "N", "how long they are valid (1825)", 1, MAX_DAYS},
        {"renew", OPTION_FLAG, &request.renew, NULL, "replace certificates that exist already"},
        {0},
    };
    struct error err;
    int count = options_parse(
        &(struct usage){"glbf pki issue DIR ROLE NAME... [OPTION...]", about_issue, specs}, argc,
        argv, &err);

    if (count >= 0 && count < 2)
        count =
            error_input(&err, "name a folder and whom to issue to; see 'glbf pki issue --help'");
    request.authority = argv[0];
    if (count < 0 ||
        (from_files ? issue_to_nodes : issue_to_names)(&request, argv + 1, count - 1, &err) < 0)
        return error_report(&err);
    return STATUS_OK;
}

int command_pki(int argc, char **argv)
{
    static const struct command commands[] = {
        {"init", "Make a certificate authority", pki_init},
        {"issue", "Issue certificates to controllers, operators and nodes", pki_issue_command},
    };

    return command_dispatch("glbf pki", "Makes the certificates that TCP connections need.",
                            commands, ARRAY_SIZE(commands), argc, argv);
}
