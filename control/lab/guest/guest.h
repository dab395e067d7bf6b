// SPDX-License-Identifier: BSD-2-Clause
/* Runs a command of glbf in a guest: an emulated machine, with a stock kernel, in virtual time. */
#pragma once

#include "control/lab/guest/initramfs.h"

/*
 * QEMU's options. Each instruction takes one nanosecond, and the clock leaps to the next timer when
 * the guest is idle. So the host's load changes how long a run takes, and nothing that it measures.
 */
#define GUEST_VIRTUAL_TIME "-accel tcg -smp 1 -icount shift=0,sleep=off -rtc clock=vm"
#define GUEST_MACHINE                                                                              \
    "-nodefaults -no-user-config -no-reboot -display none -nic none -cpu qemu64,+rdrand"

/*
 * The kernel's options. All nodes share one CPU, so a hold thread must not wait for another
 * program's system call. Nor for a batch of RCU callbacks, nor for khugepaged, which copies 2 MB
 * without a break.
 */
#define GUEST_BOOT_VIRTUAL_TIME                                                                    \
    "preempt=full rcu_nocbs=0 transparent_hugepage=never "                                         \
    "tsc=reliable tsc_early_khz=1000000 lpj=4000000 acpi=off"
/* Those of the second line only save emulated instructions. */
#define GUEST_BOOT                                                                                 \
    "console=ttyS0 loglevel=5 panic=-1 no_timer_check random.trust_cpu=on "                        \
    "mitigations=off cryptomgr.notests init_on_alloc=0 audit=0 apparmor=0 rodata=off"

/* A regular expression for a line of the console. */
#define GUEST_KERNEL_FAULT "WARNING: CPU|BUG:|Oops|Kernel panic|Out of memory"

struct guest_job {
    struct guest_files files; /* guest_run() adds the modules */
    size_t memory;
    /* Afterwards: the command's exit status, and what it wrote to GUEST_RESULT. */
    int status;
    struct contents result;
};

void guest_job_free(struct guest_job *job);

/*
 * Finds or downloads a kernel, and passes on what the command prints. Fails unless the command ran
 * to its end. From its call on, signals are deferred. It leaves no process, and no file but the
 * cached kernel.
 */
int guest_run(struct guest_job *job, struct error *err);
