# SPDX-License-Identifier: BSD-2-Clause
from cmd import Cmd
from typing import Any

from mininet.net import Mininet

class CLI(Cmd):
    mn: Mininet
    def __init__(self, mininet: Mininet, **kwargs: Any) -> None: ...
