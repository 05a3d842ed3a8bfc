"""What must hold of the playbook."""

import json
import os
import subprocess
from pathlib import Path

from nics.common import require

from . import traffic
from .network import Network

_PLAYBOOK = Path(__file__).with_name("update-rules.yml")
_MALFORMED = "drop tcp nonsense\n"
_ADDED_SID = 6
_UPDATE = traffic.RULES + f'drop http any any -> any any (http.uri; content:"newly-bad"; sid:{_ADDED_SID};)\n'


def refused_in_the_dry_run(network: Network) -> None:
    stray = network.instances[1].rule_file.with_name("stray.rules")
    stray.write_text(_MALFORMED, encoding="utf-8")
    _require_undone(network, _play(network), reloads=[0, 0, 0])
    stray.unlink()


def refused_in_the_reload(network: Network) -> None:
    """The second host's rules go bad after its dry run."""
    second = network.instances[1]
    stray, wrapper = second.rule_file.with_name("stray.rules"), network.folder / "ctl"
    script = f'[ "$*" != reload ] || echo "{_MALFORMED}" >{stray}\nexec {second.ctl} "$@"\n'
    wrapper.write_text(script, encoding="utf-8")
    # The first reloads and rolls back, and the third is left alone.
    _require_undone(network, _play(network, {second.name: {"baleen_ctl": f"sh {wrapper}"}}), reloads=[2, 0, 0])
    stray.unlink()


def host_out_of_reach(network: Network) -> None:
    """Ansible counts a host as unreachable if it can put no file there. The first host's rule file is a new one."""
    first, _, third = network.instances
    new = first.rule_file.with_name("new.rules")
    overrides = {first.name: {"baleen_rules": str(new)}, third.name: {"ansible_remote_tmp": f"{third.rule_file}/x"}}
    _require_undone(network, _play(network, overrides), reloads=[0, 0, 0], reason="UNREACHABLE")
    require(not new.exists(), f"{new} is left")


def accepted(network: Network) -> None:
    played, reloads = _play(network)
    require(played.returncode == 0 and reloads == [1, 1, 1], played.stdout)
    _require_files(network, _UPDATE)
    traffic.require_blocked(network, "newly-bad", _ADDED_SID)


_Outcome = tuple[subprocess.CompletedProcess[str], list[int]]


def _play(network: Network, overrides: dict[str, dict[str, str]] | None = None) -> _Outcome:
    """Runs the playbook, and counts each instance's changes of rules meanwhile."""
    hosts = {
        instance.name: {
            "ansible_connection": "local",
            "ansible_python_interpreter": "/usr/bin/python3",
            "ansible_pipelining": True,
            "baleen_rules": str(instance.rule_file),
            "baleen_ctl": instance.ctl,
            **(overrides or {}).get(instance.name, {}),
        }
        for instance in network.instances
    }
    inventory, rules = network.folder / "inventory.json", network.folder / "update.rules"
    inventory.write_text(json.dumps({"all": {"hosts": hosts}}), encoding="utf-8")
    rules.write_text(_UPDATE, encoding="utf-8")
    before = [instance.generation() for instance in network.instances]
    scratch = str(network.folder / "ansible")
    played = subprocess.run(
        ["ansible-playbook", "-i", inventory, "-e", f"rules={rules}", _PLAYBOOK],
        env=os.environ | {"LC_ALL": "C.UTF-8", "ANSIBLE_HOME": scratch, "ANSIBLE_REMOTE_TMP": scratch},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    return played, [instance.generation() - old for instance, old in zip(network.instances, before)]


def _require_undone(network: Network, outcome: _Outcome, reloads: list[int], reason: str = "newly malformed") -> None:
    played, changes = outcome
    require(played.returncode != 0 and reason in played.stdout, played.stdout)
    require(changes == reloads, f"the rules changed {changes} times:\n{played.stdout}")
    _require_files(network, traffic.RULES)
    traffic.require_allowed("newly-bad")


def _require_files(network: Network, rules: str) -> None:
    for instance in network.instances:
        require(instance.rule_file.read_text(encoding="utf-8") == rules, f"{instance.name} has the wrong rule file")
        require(not list(instance.rule_file.parent.glob("*~")), f"{instance.name} has a backup left")
