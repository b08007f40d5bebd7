"""What several test modules need."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest
from typer.testing import CliRunner

from torsomap.cli import build_app
from torsomap_core.bus.control import send_command
from torsomap_core.errors import InputError

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
TORSOMAP = [sys.executable, "-m", "torsomap"]


def absent(reason):
    """Skip for want of something outside the project; fail where every test must run."""
    if os.environ.get("TORSOMAP_TEST_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def run_torsomap(*arguments, **options):
    """Run the command to its end. No input may ever give a traceback."""
    done = subprocess.run([*TORSOMAP, *map(str, arguments)], capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def invoke(*words):
    """Run the command in this process, which is seconds quicker. Its errors are raised."""
    return CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)


def announced(process):
    """The addresses that a live command prints once its samples flow."""
    text = ""
    while "Ctrl-C" not in text:
        line = process.stdout.readline()
        assert line, process.stderr.read()
        text += line
    return dict(re.findall(r"(\w+): (\S+)", text))


def refuse(command):
    raise InputError("no commands here")


def receive_while_serving(subscriber, publisher):
    while (message := subscriber.receive(0.02)) is None:
        publisher.serve(refuse)
    return message


def command_while_serving(address, command, publisher, obey):
    with ThreadPoolExecutor(1) as pool:
        reply = pool.submit(send_command, address, command, timeout_s=30)
        while wait([reply], 0.01).not_done:
            publisher.serve(obey)
        return reply.result()
