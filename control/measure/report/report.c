#include "control/measure/report/report.h"

#include <errno.h>
#include <libgen.h>
#include <string.h>

#include "lib/alloc.h"

int report_check_path(const char *path, struct error *err)
{
    AUTO_FREE char *copy = xstrdup(path);

    if (strcmp(path, "-") != 0 && access(dirname(copy), W_OK | X_OK) != 0)
        return error_input(err, "cannot write %s: %s", path, strerror(errno));
    return 0;
}

int report_write_file(const char *path, const json_t *result, struct error *err)
{
    if (!json_is_object(result))
        return error_input(err, "expected the JSON of a plan, a status or a run");
    return error_host(err, "cannot write %s: this build draws no reports", path);
}
