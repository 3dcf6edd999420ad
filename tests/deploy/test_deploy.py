"""What can be checked of deploy/ and its manuals with no Docker engine and no cluster."""

import argparse
import dataclasses
import json
import os
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from streamrecal.connectors.cli import state, worker
from streamrecal.connectors.kafka import Settings
from streamrecal.connectors.kafka.endpoints import answer
from streamrecal.connectors.kafka.monitor import Monitor

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
CONFIG_MAP, DEPLOYMENT, CLAIM, DAILY = yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text())
POD = DEPLOYMENT["spec"]["template"]["spec"]
(JOB,) = yaml.safe_load((DEPLOY / "prometheus.yaml").read_text())["scrape_configs"]
RULES = yaml.safe_load((DEPLOY / "alerts.yaml").read_text())["groups"][0]["rules"]
PANELS = json.loads((DEPLOY / "grafana" / "dashboard.json").read_text())["panels"]
QUERIES = [item["expr"] for item in RULES + [t for panel in PANELS for t in panel["targets"]]]

needs_promtool = pytest.mark.skipif(
    not shutil.which("promtool") and not os.environ.get("CI"),
    reason="needs promtool (on Debian 12, in the package prometheus)",
)


def page(name):
    return (ROOT / "docs" / name).read_text()


def parser():
    parser = argparse.ArgumentParser(allow_abbrev=False)
    worker.add_arguments(parser)
    return parser


def settings_from(command, environment):
    assert command[0] == "worker"
    given = worker.given_settings(parser().parse_args(command[1:]), environment, worker.REQUIRED)
    assert given.pop("log_format") == "json"
    return Settings(**given)


@pytest.fixture
def monitor():
    monitor = Monitor(Settings(bootstrap_servers="127.0.0.1:1", group="g", input="i", output="o"))
    monitor.assigned([], 1)
    return monitor


@pytest.fixture
def samples(monitor):
    families = text_string_to_metric_families(generate_latest(monitor.registry).decode())
    return [sample for family in families for sample in family.samples]


def test_the_compose_worker_has_real_settings_and_is_scraped():
    service = COMPOSE["worker"]
    settings = settings_from(service["command"], service["environment"])
    assert (
        settings.bootstrap_servers in COMPOSE["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    )
    assert " ".join(settings.sources) in COMPOSE["topics"]["command"][-1]
    assert settings.shards == 1
    (target,) = JOB["dns_sd_configs"]
    assert (target["names"], target["port"]) == (["worker"], settings.metrics_port)


def test_compose_publishes_on_loopback_and_mounts_files_that_exist():
    for service in COMPOSE.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert all((DEPLOY / v.split(":")[0]).is_file() for v in service.get("volumes", []))


@pytest.fixture
def pod_settings(tmp_path):
    (container,) = POD["containers"]
    for name, text in CONFIG_MAP["data"].items():
        (tmp_path / name).write_text(text)
    mount = container["volumeMounts"][0]["mountPath"]
    command = [word.replace(mount, str(tmp_path)) for word in container["args"]]
    return settings_from(command, {variable["name"]: "x" for variable in container["env"]})


def test_a_pod_has_the_memory_for_every_shard_at_its_limits(pod_settings):
    """The sizes are those of `python -m benchmarks.kafka held segments`, at their peaks."""
    settings, resources = pod_settings, POD["containers"][0]["resources"]
    shard = 450 * settings.max_held + 30_000 * settings.max_segments
    assert resources["requests"]["memory"] == resources["limits"]["memory"]
    assert (
        int(resources["limits"]["memory"].removesuffix("Gi")) << 30 > 3e8 + settings.shards * shard
    )


def test_a_private_authority_is_mounted_where_the_settings_look(pod_settings):
    mounts = {one["mountPath"]: one["name"] for one in POD["containers"][0]["volumeMounts"]}
    folder, _, file = pod_settings.ssl_ca_file.rpartition("/")
    (volume,) = (one for one in POD["volumes"] if one["name"] == mounts[folder])
    advice = f"create configmap {volume['configMap']['name']} --from-file={file}="
    assert advice in (DEPLOY / "kubernetes.yaml").read_text()


def test_the_daily_copy_is_a_real_command_on_the_workers_settings_and_a_lasting_volume():
    pod = DAILY["spec"]["jobTemplate"]["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    _, name, *flags = container["command"][-1].replace(" +%F", "").split(" && ")[0].split()
    state.add_arguments(command := argparse.ArgumentParser(allow_abbrev=False))
    args = command.parse_args(flags)
    volumes = {one["name"]: one for one in pod["volumes"]}
    mounts = {one["mountPath"]: volumes[one["name"]] for one in container["volumeMounts"]}
    assert name == "state" and f"--config={args.config}" in POD["containers"][0]["args"]
    assert mounts[os.path.dirname(args.config)] in POD["volumes"]
    claim = mounts[os.path.dirname(args.save)]["persistentVolumeClaim"]
    assert claim["claimName"] == CLAIM["metadata"]["name"]


def test_a_read_only_worker_has_a_folder_in_which_to_compile_protobuf_schemas():
    assert "/tmp" in COMPOSE["worker"]["tmpfs"]
    (mount,) = (one for one in POD["containers"][0]["volumeMounts"] if one["mountPath"] == "/tmp")
    (volume,) = (one for one in POD["volumes"] if one["name"] == mount["name"])
    assert "emptyDir" in volume and not mount.get("readOnly")


def test_the_kubernetes_worker_has_real_probes(pod_settings, monitor):
    (container,) = POD["containers"]
    assert container["ports"][0]["containerPort"] == pod_settings.metrics_port
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        assert answer(monitor, container[probe]["httpGet"]["path"])[0] == 200


def test_the_image_is_built_from_what_exists_and_does_not_run_as_root():
    lines = (DEPLOY / "Dockerfile").read_text().splitlines()
    copies = [line.split()[1:-1] for line in lines if re.match(r"COPY (?!--from)", line)]
    assert all((ROOT / source).exists() for sources in copies for source in sources)
    extras = re.search(r'"\.\[(.*)\]"', "\n".join(lines))[1].split(",")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert set(extras) <= set(project["optional-dependencies"])
    (user,) = [line.split()[1].split(":")[0] for line in lines if line.startswith("USER")]
    assert int(user) == POD["securityContext"]["runAsUser"] > 0


@pytest.mark.parametrize("query", QUERIES)
def test_queries_name_series_that_exist(query, samples):
    selectors = re.findall(r'(streamrecal_\w+)(?:\{(\w+)=~?"(.*?)"\})?', query)
    assert selectors
    for name, label, values in selectors:
        series = [sample.labels for sample in samples if sample.name == name]
        assert series, name
        if label == "job":
            assert values == JOB["job_name"]
        elif label:
            assert set(values.split("|")) <= {labels[label] for labels in series}


@needs_promtool
def test_promtool_accepts_the_configuration_and_every_query(tmp_path):
    rules = [
        {"record": f"query_{number}", "expr": query.replace("$__rate_interval", "1m")}
        for number, query in enumerate(QUERIES)
    ]
    (tmp_path / "all.yaml").write_text(yaml.dump({"groups": [{"name": "all", "rules": rules}]}))
    subprocess.run(["promtool", "check", "config", DEPLOY / "prometheus.yaml"], check=True)
    subprocess.run(["promtool", "check", "rules", tmp_path / "all.yaml"], check=True)


def test_the_runbook_explains_each_alert():
    explained = set(re.findall(r"Streamrecal[A-Z]\w+", page("runbook.md")))
    assert explained == {rule["alert"] for rule in RULES}


def test_the_manual_lists_each_metric_and_names_no_other(samples):
    exported = {
        re.sub(r"_(bucket|count|sum)$", "", sample.name)
        for sample in samples
        if sample.name.startswith("streamrecal") and not sample.name.endswith("_created")
    }
    assert set(re.findall(r"`(streamrecal_\w+)", page("kafka.md"))) == exported
    assert set(re.findall(r"`(streamrecal_\w+)", page("runbook.md"))) <= exported


def test_the_manuals_name_only_flags_that_exist_and_each_setting_is_a_flag():
    flags = {flag for action in parser()._actions for flag in action.option_strings}
    named = set(
        re.findall(r"`(--[a-z-]+)", page("kafka.md") + page("runbook.md") + page("security.md"))
    )
    assert named - {"--json", "--restore", "--discard-open-windows"} <= flags
    assert {f"--{field.name.replace('_', '-')}" for field in dataclasses.fields(Settings)} <= flags
