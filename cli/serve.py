"""`valveplan serve` and `valveplan worker`."""

import ipaddress
import logging
import math
import os
import re
import socket
import sys
import threading
import time
import webbrowser
from argparse import Namespace
from typing import Any

import waitress

from app import create_app
from server.background import in_background, mark_orphans, start_logging, warm_up
from server.cluster import Cluster
from server.context import FIRST_OPTIONS
from server.deployment import Deployment
from server.job import Job
from server.owner import Owner
from server.queue import RunLimits
from server.tiles import Tiles
from solver.errors import InputError
from solver.examples import DEFAULT_EXAMPLE, EXAMPLES
from solver.limits import MAX_FILE_BYTES
from solver.options import Options
from solver.storage.intake import example_network
from solver.storage.reductions import LADDER, make_reductions
from solver.storage.run import Run
from solver.storage.store import NOBODY, Store

log = logging.getLogger("valveplan")
DEMO_SECONDS = 60.0
_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")


def serve(arguments: Namespace) -> None:
    start_logging()
    deployment = _deployment(arguments)
    listener = _listen(arguments.host, arguments.port, any_port=arguments.open)
    mark_orphans(deployment)
    example_network(deployment.store, DEFAULT_EXAMPLE)
    if deployment.demo:
        _prepare_demo(deployment)
    if not deployment.cluster:
        warm_up()
    elif not deployment.cluster.is_up():
        log.warning("The broker is not answering. Runs will be refused until it does.")
    server = waitress.create_server(
        create_app(deployment).server,
        sockets=[listener],
        threads=8,
        connection_limit=400,
        url_prefix=deployment.prefix.rstrip("/"),
        max_request_body_size=2 * MAX_FILE_BYTES,
        clear_untrusted_proxy_headers=False,  # X-Forwarded-Proto only makes cookies stricter
        ident="ValvePlan",
    )
    host = f"[{arguments.host}]" if ":" in arguments.host else arguments.host
    address = f"http://{host}:{listener.getsockname()[1]}{deployment.prefix}"
    print(
        f"ValvePlan is at {address} (data in {deployment.store.root}). Ctrl-C stops it.",
        file=sys.stderr,
        flush=True,
    )
    if arguments.open:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    server.run()


def work(arguments: Namespace) -> None:
    if not arguments.broker:
        raise InputError("A worker needs --broker, such as redis://localhost:6379/0.")
    start_logging()
    store, limits = Store(arguments.data.resolve()), _limits(arguments)
    cluster = Cluster(arguments.broker, store, limits)
    cluster.check()
    from celery.signals import worker_ready  # an optional extra, which Cluster has checked for

    create_app(
        Deployment(store, limits, cluster)
    )  # which registers its background callbacks as tasks
    name = f"valveplan-{os.getpid()}@%h"
    alone = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    flags = [f"--concurrency={limits.at_once}", f"--hostname={name}", "--loglevel=WARNING", *alone]
    cluster.celery.conf.worker_hijack_root_logger = False
    worker_ready.connect(lambda **_: log.info("A worker is ready on %s", store.root), weak=False)
    cluster.celery.worker_main(["--quiet", "worker", *flags])


def _limits(arguments: Namespace) -> RunLimits:
    given: dict[str, Any] = {"queue": RunLimits.queue, "max_time": RunLimits.seconds} | vars(
        arguments
    )
    for name in ("queue", "max_time", "max_memory", "at_once"):
        least = 0.01 if name == "max_memory" else 1
        if not least <= given[name] < math.inf:
            raise InputError(f"The limit must be at least {least}, not {given[name]}.", name)
    seconds = min(given["max_time"], DEMO_SECONDS) if given.get("demo") else given["max_time"]
    return RunLimits(given["queue"], seconds, given["max_memory"] * 1e9, given["at_once"])


def _deployment(arguments: Namespace) -> Deployment:
    local = _is_loopback(arguments.host)
    if not (local or arguments.token or arguments.proxy_auth):
        raise InputError(
            f"Serving on {arguments.host or 'every address'} would let anyone in. Give --token or "
            "VALVEPLAN_TOKEN, or --proxy-auth if a proxy does the signing in."
        )
    prefix = re.sub("/+", "/", f"/{arguments.prefix}/")
    if not re.fullmatch(r"[\w/.-]+", prefix, re.ASCII):
        raise InputError("The prefix must be a plain path, such as /valveplan.", "prefix")
    hosts = tuple(name.lower() for name in arguments.allow_host)
    if local or hosts:
        hosts += (*_LOOPBACK_NAMES, arguments.host.lower())
    tiles = Tiles.of(arguments.tiles, arguments.tiles_credit)
    limits, store = _limits(arguments), Store(arguments.data.resolve())
    cluster = Cluster(arguments.broker, store, limits) if arguments.broker else None
    return Deployment(store, limits, cluster, prefix, arguments.token, hosts, arguments.demo, tiles)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _listen(host: str, port: int, any_port: bool) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        if any_port and port:
            return _listen(host, 0, any_port)
        cause = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise InputError(f"Cannot listen on {host}, port {port}: {cause}.", "port") from None


def _prepare_demo(deployment: Deployment) -> None:
    """Make each example's results before the first visitor comes."""
    owner = Owner(deployment.store, NOBODY, deployment.limits)
    for key, example in EXAMPLES.items():
        log.info("Preparing %s", example.title)
        network = example_network(deployment.store, key)
        make_reductions(deployment.store, network.id, list(LADDER))
        for options in (Options(), FIRST_OPTIONS):
            run = Run(deployment.store, owner.submit(network, options).id)
            if run.status().active:
                in_background(Job(deployment.store, deployment.limits, os.getpid()).run, run.id)
            while run.status().active:
                time.sleep(0.2)
