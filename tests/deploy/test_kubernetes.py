"""The StatefulSet, with each pod as a plain process."""

import os
import time

import pytest
import yaml

from tests.support.deployment import DEPLOY, Host, image, passes, password

MANIFEST = DEPLOY / "kubernetes/dline.yaml"
OBJECTS = {item["kind"]: item for item in yaml.safe_load_all(MANIFEST.read_text())}
STATEFUL_SET = OBJECTS["StatefulSet"]["spec"]
POD = STATEFUL_SET["template"]["spec"]
[CONTAINER] = POD["containers"]
CONFIG, PASSWORD = "/etc/dline/dline.toml", "/run/secrets/dline/password"


def new_pod(site, index):
    pod = Host(site, f"dline-{index}")
    claims = [claim["metadata"] for claim in STATEFUL_SET["volumeClaimTemplates"]]
    volumes = {volume["name"]: volume for volume in POD["volumes"] + claims}
    for mount in CONTAINER["volumeMounts"]:
        volume, target = volumes[mount["name"]], mount["mountPath"]
        assert "subPath" not in mount
        if "emptyDir" not in volume:
            pod.mount(target)
        if volume in claims:
            pod.path(f"{target}/lost+found").mkdir()
        elif "secret" in volume:
            pod.write(f"{target}/password", password("planner"))
        elif "configMap" in volume:
            assert volume["configMap"]["name"] == OBJECTS["ConfigMap"]["metadata"]["name"]
            for name, text in OBJECTS["ConfigMap"]["data"].items():
                pod.write(f"{target}/{name}", text)
    return pod


def start(pod):
    index = pod.name.removeprefix("dline-")
    [variable] = CONTAINER["env"]
    assert "apps.kubernetes.io/pod-index" in variable["valueFrom"]["fieldRef"]["fieldPath"]
    arguments = [word.replace(f"$({variable['name']})", index) for word in CONTAINER["args"]]
    pod.run_image(arguments, entry_point=CONTAINER["command"])
    return pod


@pytest.mark.parametrize("version", ["1.28", "1.37"])
def test_the_manifest_passes_the_strict_schema(version):
    report = passes("kubernetes-validate", "--strict", "-k", version, MANIFEST)
    assert report.count("passed") == len(OBJECTS)


def test_the_selectors_and_the_user_match():
    labels = STATEFUL_SET["template"]["metadata"]["labels"]
    assert STATEFUL_SET["selector"]["matchLabels"] == labels
    assert OBJECTS["Service"]["spec"]["selector"] == labels
    assert STATEFUL_SET["serviceName"] == OBJECTS["Service"]["metadata"]["name"]
    assert POD["securityContext"]["runAsUser"] == int(*image("USER")) != 0


def test_the_pods_pass_their_probes_and_serve_every_partition(site):
    site.mosquitto()
    pods = [start(new_pod(site, index)) for index in range(STATEFUL_SET["replicas"])]
    ports = {port["name"]: port["containerPort"] for port in CONTAINER["ports"]}
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        request = CONTAINER[probe]["httpGet"]
        for pod in pods:
            pod.await_ok(ports[request["port"]], request["path"])

    site.audit()
    for index, pod in enumerate(pods):
        assert f'partition="{index}",partitions="{len(pods)}"' in pod.get(9750, "/metrics")[1]
    assert [pod.process.stop() for pod in pods] == [0] * len(pods)


def test_a_pod_follows_its_config_map_while_running_and_while_away(site):
    site.mosquitto()
    pod = start(new_pod(site, 0))
    pod.await_ok(9750, "/readyz")
    pod.edit(CONFIG, "nodes = 8", "nodes = nine")
    pod.await_metric("dline_last_reload_refused 1")
    pod.edit(CONFIG, "nodes = nine", "nodes = 9")
    pod.await_metric('dline_copies{node="9"')
    pod.await_metric("dline_last_reload_refused 0")
    assert pod.process.stop() == 0
    assert pod.process.log.count("SIGHUP") == 2

    pod.edit(CONFIG, "nodes = 9", "nodes = 10")
    start(pod).await_metric('dline_copies{node="10"')


def test_a_change_in_a_pods_first_moments_is_not_lost(site):
    site.mosquitto()
    pod = new_pod(site, 0)
    pod.edit(CONFIG, "nodes = 8", "nodes = 7")
    # The daemon reads its password after its config, so a pipe holds it between the two.
    pod.path(PASSWORD).unlink()
    os.mkfifo(pod.path(PASSWORD))
    start(pod)
    with pod.path(PASSWORD).open("w") as pipe:
        pod.edit(CONFIG, "nodes = 7", "nodes = 9")
        time.sleep(2)  # The loop gets its chance to signal too early.
        pipe.write(password("planner"))
    pod.await_metric('dline_copies{node="9"')
