// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/assets.h"

#include <openssl/evp.h>
#include <openssl/sha.h>
#include <string.h>

#include "control/report/markup.h"

/* The assembler reads the file, so mk/report.mk names it as a prerequisite. */
#define EMBED(name, file)                                                                          \
    __asm__(".pushsection .rodata\n" #name ":\n.incbin \"control/report/" file "\"\n"              \
            ".byte 0\n.popsection");                                                               \
    extern const char(name)[] __attribute__((visibility("hidden")))

EMBED(report_style, "report.css");
EMBED(report_script, "report.js");

void assets_begin_page(FILE *out, const char *title)
{
    unsigned char digest[SHA256_DIGEST_LENGTH], encoded[2 * SHA256_DIGEST_LENGTH];

    /* The policy lets the page load nothing, and run no script but its own. */
    SHA256((const unsigned char *)report_script, strlen(report_script), digest);
    EVP_EncodeBlock(encoded, digest, sizeof(digest));
    markup(out,
           "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n"
           "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; "
           "style-src 'unsafe-inline'; script-src 'sha256-%s'\">\n"
           "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
           "<title>glbf: %s</title>\n",
           (const char *)encoded, title);
    fprintf(out, "<style>\n%s</style></head>\n<body>\n", report_style);
}

void assets_end_page(FILE *out)
{
    fprintf(out, "<script>%s</script></body></html>\n", report_script);
}
