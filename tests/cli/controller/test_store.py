# SPDX-License-Identifier: BSD-2-Clause
"""What SQLite needs beside the database itself."""

from support.programs import CONTROLLER, run


def test_a_log_that_cannot_be_opened_is_explained(controller):
    controller.stop()
    controller.database.with_suffix(".db-wal").mkdir()
    done = run(CONTROLLER, "--state", controller.database, "--listen", controller.address,
               status=3, timeout=20)

    assert "unable to open database file: Is a directory" in done.stderr
