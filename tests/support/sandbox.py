# SPDX-License-Identifier: BSD-2-Clause
"""Running a program where it can change neither the files nor the processes of the host."""

import shlex

# Its own network, mounts and processes, which all end with the command.
UNSHARE = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]


def private(*folders: str) -> str:
    """Shell lines that empty /run, and make writes to these folders vanish with the namespace."""
    lines = ["mount -t tmpfs tmpfs /run"]
    for number, folder in enumerate(map(shlex.quote, folders)):
        upper, work = f"/run/overlay/{number}", f"/run/overlay/{number}.work"
        lines += [
            f"mkdir -p {upper} {work}",
            f"chmod --reference={folder} {upper}",
            f"mount -t overlay -o lowerdir={folder},upperdir={upper},workdir={work} none {folder}",
        ]
    return "\n".join([*lines, ""])
