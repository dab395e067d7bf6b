# SPDX-License-Identifier: BSD-2-Clause
"""A hand-wired network whose nodes are joined by the emulated cards of the two-CPU guest."""

import itertools
import json

from support.hosts import Host, Node
from support.programs import run
from support.timing import until
from support.wired import Wired
from vm.guest import card_mac


class WiredWithCards(Wired):
    """The cards go back to the guest's own namespace when the network is closed."""

    def __init__(self, driver: str, hold: str) -> None:
        super().__init__(hold)
        self.driver, self._used = driver, itertools.count()

    def _lay(self, ends, mtu: int) -> None:
        if not all(isinstance(end.host, Node) for end in ends):
            return super()._lay(ends, mtu)
        cable = next(self._used)
        for side, end in enumerate(ends):
            mac, host = card_mac(self.driver, cable, side), end.host
            until(lambda: _name_of(mac), f"the card {mac}", timeout=120)
            run("ip", "link", "set", _name_of(mac), "netns", host.netns, "name", end.name,
                "mtu", mtu, "address", end.mac.hex(":"))


def _name_of(permanent_mac: str) -> str:
    links = json.loads(run("ip", "-json", "link").stdout)
    return next((link["ifname"] for link in links
                 if link.get("permaddr", link.get("address")) == permanent_mac), "")


def root_qdisc(host: Host, interface: str) -> str:
    return json.loads(host.run("tc", "-json", "qdisc", "show", "dev", interface, "root").stdout)[0][
        "kind"
    ]
