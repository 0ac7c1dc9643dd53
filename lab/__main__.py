"""python -m lab"""

import sys
import tempfile

from boundpath.client import Client
from lab import agent_checks, image, protection
from lab.guest import Guest
from lab.scenarios import Lab
from lab.testbed import Testbed
from tests.support.server import ServerProcess

if missing := image.missing_packages():
    sys.exit(f"The lab needs Debian on x86-64, and: apt-get install {' '.join(missing)} libc6-dev")

with (
    tempfile.TemporaryDirectory() as folder,
    ServerProcess(f"sqlite:///{folder}/lab.db", "--event-retention", "8") as server,
    Client(server.url) as client,
    Guest() as guest,
):
    print(guest.run("uname -sr"), end="")
    lab = Lab(Testbed(guest), client)
    faults = [
        *lab.guarantee("hfsc", "wfq"),
        *lab.guarantee("drr", "drr"),
        *lab.strict_priority(),
        *lab.one_fifo(),
        *lab.no_framing(),
        *lab.link_failure("wfq"),
        *protection.only_the_first_node_switches(lab),
        *agent_checks.others_are_undisturbed(lab, "wfq"),
        *agent_checks.others_are_undisturbed(lab, "drr"),
        *agent_checks.others_are_undisturbed(lab, "priority"),
        *agent_checks.it_follows_the_service(lab, server),
    ]
print()
for fault in faults:
    print(f"FAILED: {fault}")
if not faults:
    print("Every bound held, and each control failed.")
sys.exit(bool(faults))
