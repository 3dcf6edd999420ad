"""Alerts, run by Prometheus's own engine on made-up series."""

import subprocess

import pytest
import yaml

from .test_deploy import DEPLOY, needs_promtool


def events(**per_minute):
    rates = {"labels_with_hint": 0, "duplicate_labels": 0, "unusable_labels": 0} | per_minute
    return {
        f'streamrecal_events_total{{job="a",outcome="{k}"}}': f"0+{v}x60" for k, v in rates.items()
    }


def ready(**values):
    return {f'streamrecal_ready{{job="{job}"}}': value for job, value in values.items()}


def remade(values):
    return {'streamrecal_remade_topics_total{job="a",topic="t"}': values}


def ringing(kind, values):
    return {f'streamrecal_alarms_ringing{{job="a",kind="{kind}"}}': values}


def counted(outcome, values):
    return {f'streamrecal_events_total{{job="a",outcome="{outcome}"}}': values}


CASES = [
    ("HintsShifted", ringing("hint_shift", "0x10 1x50"), ["a"]),
    ("HintsShifted", ringing("hint_shift", "0x60") | counted("hint_alarms", "0x40 1x20"), ["a"]),
    ("HintsShifted", ringing("hint_shift", "1x9 0x50") | counted("hint_alarms", "0 1x59"), []),
    ("HintsShifted", ringing("miscalibration", "1x60") | events(calibration_alarms=1), []),
    ("Miscalibrated", ringing("miscalibration", "0x10 2x50"), ["a"]),
    ("Miscalibrated", counted("calibration_alarms", "0x40 1x20"), ["a"]),
    ("Miscalibrated", ringing("miscalibration", "0x60") | events(hint_alarms=1), []),
    ("Frozen", {'streamrecal_frozen{job="a"}': "0x10 1x1500"}, ["a"]),
    ("Frozen", {'streamrecal_frozen{job="a"}': "0x600 1x900"}, []),
    ("Down", ready(streamrecal="1x60", a="1x60"), []),
    ("Down", ready(streamrecal="1x60", a="1x10"), ["a"]),
    ("Down", ready(streamrecal="1x10", a="1x60"), ["streamrecal"]),
    ("Down", ready(a="1x60"), ["streamrecal"]),
    ("LabelsUnmatched", events(labels=100, joined=63), ["a"]),
    ("LabelsUnmatched", events(labels=100, joined=88), ["a"]),
    ("LabelsUnmatched", events(labels=100, joined=95), []),
    ("LabelsUnmatched", events(labels=100, joined=100, early_labels=100), []),
    (
        "LabelsUnmatched",
        events(labels=100, joined=10, labels_with_hint=60, duplicate_labels=30),
        [],
    ),
    ("LabelsUnmatched", events(labels=100, joined=10, unsampled_labels=90), []),
    ("NotLearning", events(predicted=1000, crowded_out=50), ["a"]),
    ("NotLearning", events(predicted=1000, blind_hints=1, unsampled_hints=900), []),
    ("Declines", events(suspected=1), ["a"]),
    ("Declines", events(suspected=0, censored=50), []),
    ("CensoredMost", events(predicted=100, censored=99), ["a"]),
    ("CensoredMost", events(predicted=100, censored=20), []),
    ("RepeatsDisagree", events(conflicting_hints=1), ["a"]),
    ("RepeatsDisagree", events(conflicting_labels=0, corrected_labels=9), []),
    ("TopicRemade", remade("0x60"), []),
    ("TopicRemade", remade("0x30 1x30"), ["a"]),
    ("TopicRemade", remade("_x30 1x30"), ["a"]),
]


@needs_promtool
@pytest.mark.parametrize(("alert", "series", "jobs"), CASES)
def test_the_jobs_for_which_an_alert_fires(tmp_path, alert, series, jobs):
    check = {
        "expr": f'group by (job) (ALERTS{{alertname="Streamrecal{alert}",alertstate="firing"}})',
        "eval_time": "25h" if alert == "Frozen" else "55m",
        "exp_samples": [{"labels": f'{{job="{job}"}}', "value": 1} for job in jobs],
    }
    inputs = [{"series": name, "values": values} for name, values in series.items()]
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": [check]}
    file = tmp_path / "test.yaml"
    file.write_text(yaml.dump({"rule_files": [str(DEPLOY / "alerts.yaml")], "tests": [test]}))
    subprocess.run(["promtool", "test", "rules", file], check=True)
