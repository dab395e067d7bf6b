// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/guest/guest.h"

#include <regex.h>
#include <string.h>
#include <sys/utsname.h>

#include "control/lab/guest/inside.h"
#include "control/lab/guest/kernel_cache.h"
#include "control/lab/guest/program.h"
#include "control/lab/guest/relay.h"
#include "lib/os/interrupt.h"

#define QEMU "qemu-system-x86_64"

/* The guest has no modprobe, so it loads at its start all that a lab can use. */
static const char *const modules[] = {
    "virtio_pci", "virtio_console", "unix",      "af_packet", "ipv6",        "veth",
    "sch_htb",    "sch_fq",         "sch_netem", "cls_bpf",   "sch_ingress", "cls_u32",
    "act_mirred", "udp_diag",       "tcp_diag",  NULL,
};

/* Memory files. */
struct machine {
    int image, initramfs, console, ports[GUEST_PORT_COUNT];
};

static void machine_close(struct machine *machine)
{
    close_descriptor(&machine->image);
    close_descriptor(&machine->initramfs);
    close_descriptor(&machine->console);
    for (int port = 0; port < GUEST_PORT_COUNT; port++)
        close_descriptor(&machine->ports[port]);
}

void guest_job_free(struct guest_job *job)
{
    guest_files_free(&job->files);
    contents_free(&job->result);
}

static int check_host(struct error *err)
{
    struct utsname host;

    /* The guest runs this host's own programs. */
    if (uname(&host) == 0 && strcmp(host.machine, "x86_64") != 0)
        return error_host(err, "virtual time needs an x86-64 machine, and this one is %s",
                          host.machine);
    return program_require(WORDS(QEMU, "modprobe", "ldd"), err);
}

static int find_kernel(struct kernel *kernel, struct error *err)
{
    if (kernel_find_installed("/", modules, kernel))
        return 0;

    int code = interrupt_check(err) ?: kernel_cache_get(KERNEL_PACKAGE, NULL, kernel, err);

    if (!code || code == -EINTR)
        return code;
    return error_wrap(err, code,
                      "virtual time needs a readable kernel of 6.1 or later in /boot (run: sudo "
                      "apt install " KERNEL_PACKAGE "), as none could be downloaded");
}

static int load_image(const struct kernel *kernel, struct machine *machine, struct error *err)
{
    CLEANUP(contents_free) struct contents image = {0};
    int code = unpack_kernel(kernel->image, &image, err);

    if (!code)
        machine->image = memory_file_of(image.data, image.size);
    return code;
}

/* All but the kernel's command line, with spaces between them. */
static char *qemu_options(const struct machine *machine, size_t memory)
{
    char *text = NULL;
    size_t size;
    FILE *out = memory_stream(&text, &size);

    fprintf(out, GUEST_MACHINE " " GUEST_VIRTUAL_TIME " -m %zuM", memory >> 20);
    fprintf(out, " -kernel /proc/self/fd/%d -initrd /proc/self/fd/%d -serial file:/proc/self/fd/%d",
            machine->image, machine->initramfs, machine->console);
    /* So QEMU takes each write at once, and the guest's clock does not run while it waits. */
    fputs(" -device virtio-serial-pci,ioeventfd=off", out);
    for (int port = 0; port < GUEST_PORT_COUNT; port++)
        fprintf(out, " -chardev file,id=p%d,path=/proc/self/fd/%d -device %s,chardev=p%d,nr=%d",
                port, machine->ports[port],
                port == GUEST_MESSAGES ? "virtconsole" : "virtserialport", port, port);
    memory_stream_close(out);
    return text;
}

static void tick(void *relay)
{
    relay_step(relay);
}

static int emulate(const struct machine *machine, size_t memory, struct error *err)
{
    /* The kernel gives its first process the variables, and the words after "--". */
    static const char boot[] =
        GUEST_BOOT " " GUEST_BOOT_VIRTUAL_TIME " " GUEST_VARIABLE
                   "=1 LD_LIBRARY_PATH=" GUEST_LIBRARIES " rdinit=" GUEST_PROGRAMS "/glbf -- lab";
    struct relay relay = {machine->ports[GUEST_OUTPUT], machine->ports[GUEST_MESSAGES], "booting"};
    AUTO_FREE char *options = qemu_options(machine, memory);
    VEC(const char *) words = {0};

    vec_push(&words, QEMU);
    for (char *rest = options; rest;)
        vec_push(&words, strsep(&rest, " "));
    vec_push(&words, "-append");
    vec_push(&words, boot);
    vec_push(&words, NULL);

    int code = program_run(&(struct program){words.at, .tick = tick, .context = &relay}, err);

    relay_finish(&relay);
    vec_free(&words);
    return code;
}

/* From the first match to the end of its line; or NULL. */
static char *find_line(const char *text, const char *pattern)
{
    regex_t compiled;
    regmatch_t match;

    if (regcomp(&compiled, pattern, REG_EXTENDED) != 0)
        out_of_memory();

    const char *at = regexec(&compiled, text, 1, &match, 0) == 0 ? text + match.rm_so : NULL;

    regfree(&compiled);
    return at ? xstrndup(at, strcspn(at, "\r\n")) : NULL;
}

static int collect(const struct machine *machine, struct guest_job *job, struct error *err)
{
    AUTO_FREE char *status = memory_file_read(machine->ports[GUEST_STATUS], NULL);
    AUTO_FREE char *console = memory_file_read(machine->console, NULL);
    AUTO_FREE char *fault = find_line(console, GUEST_KERNEL_FAULT);
    AUTO_FREE char *cause = find_line(console, "glbf: |" GUEST_KERNEL_FAULT);

    if (!*status)
        return error_host(err, "the guest stopped before the run ended: %s",
                          cause ?: "its console gives no reason");
    if (fault)
        log_warning("the guest's kernel reported a fault, so the results may be wrong: %s", fault);
    job->status = strtol(status, NULL, 10);
    job->result.data = memory_file_read(machine->ports[GUEST_RESULT], &job->result.size);
    return 0;
}

int guest_run(struct guest_job *job, struct error *err)
{
    CLEANUP(kernel_free) struct kernel kernel = {0};
    CLEANUP(machine_close) struct machine machine = {-1, -1, memory_file()};

    for (int port = 0; port < GUEST_PORT_COUNT; port++)
        machine.ports[port] = memory_file();
    interrupt_defer();

    int code = check_host(err) ?: find_kernel(&kernel, err);

    if (code)
        return code;
    log_note("booting Linux %s in virtual time, which passes more slowly than real time",
             kernel.release);
    code = kernel_modules(&kernel, modules, &job->files.modules, err);
    code = code ?: load_image(&kernel, &machine, err);
    if (code || (machine.initramfs = initramfs_make(&job->files, err)) < 0)
        return code ?: machine.initramfs;
    return emulate(&machine, job->memory, err) ?: collect(&machine, job, err);
}
