"""`valveplan serve` and `valveplan worker`."""

import ipaddress
import logging
import math
import re
import signal
import socket
import sys
import threading
import time
import webbrowser
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import waitress

from app import create_app
from cli.terminal import complain
from server.background import start_logging
from server.cluster import Cluster
from server.deployment import Deployment
from server.dispatcher import dispatching, repeating
from server.embedded import Embedded
from server.owner import Owner
from server.queue import DEMO_DISK_GB, TEAM_DISK_GB, RunLimits
from server.shared_folder import store_for_a_worker
from server.tiles import Tiles
from server.upkeep import EVERY_SECONDS, tidy
from solver.examples import DEFAULT_EXAMPLE, EXAMPLES
from solver.inputs.options import Options
from solver.runtime.errors import InputError
from solver.runtime.limits import MAX_FILE_BYTES, MAX_READINGS_BYTES, MAX_TABLE_BYTES
from solver.storage.intake import example_network
from solver.storage.reductions import LADDER, make_reductions
from solver.storage.run import Run
from solver.storage.store import NOBODY, Store

log = logging.getLogger("valveplan")
DEMO_SECONDS = 60.0
_LEAST = dict.fromkeys(("queue", "queue_each", "max_time", "at_once"), 1.0)
_LEAST |= {"max_memory": 0.01, "max_cache": 0.01, "disk_each": 0.0001}
_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")


def serve(arguments: Namespace) -> None:
    start_logging()
    deployment = _deployment(arguments)
    store, workers = deployment.store, deployment.workers
    listener = _listen(arguments.host, arguments.port, any_port=arguments.open)
    example_network(store, DEFAULT_EXAMPLE)
    signal.signal(signal.SIGTERM, _leave)
    with ExitStack() as stack:
        if isinstance(workers, Embedded):
            workers.warm_up()
            stack.callback(workers.wind_up)
        elif fault := workers.fault():
            log.warning("%s Runs will be refused until that is mended.", fault)
        upkeep = partial(tidy, store, deployment.limits, deployment.demo)
        stack.enter_context(repeating(upkeep, EVERY_SECONDS))
        stack.enter_context(dispatching(store, workers))
        if deployment.demo:
            _prepare_demo(deployment)
        _answer(arguments, deployment, listener)


def _leave(*_: Any) -> None:
    signal.signal(signal.SIGTERM, lambda *_: None)  # its runs need time to keep their designs
    sys.exit()


def _answer(arguments: Namespace, deployment: Deployment, listener: socket.socket) -> None:
    server = waitress.create_server(
        create_app(deployment).server,
        sockets=[listener],
        threads=8,
        connection_limit=400,
        url_prefix=deployment.prefix.rstrip("/"),
        max_request_body_size=MAX_TABLE_BYTES if deployment.demo else MAX_READINGS_BYTES,
        outbuf_overflow=2 * MAX_FILE_BYTES,  # or a full disk would keep stored work from opening
        clear_untrusted_proxy_headers=False,  # X-Forwarded-Proto only makes cookies stricter
        ident="ValvePlan",
    )
    host = f"[{arguments.host}]" if ":" in arguments.host else arguments.host
    address = f"http://{host}:{listener.getsockname()[1]}{deployment.prefix}"
    complain(f"ValvePlan is at {address} (data in {deployment.store.root}). Ctrl-C stops it.")
    if arguments.open:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    server.run()
    listener.close()


def work(arguments: Namespace) -> None:
    if not arguments.broker:
        raise InputError("A worker needs --broker, such as redis://localhost:6379/0.")
    start_logging()
    store, limits = store_for_a_worker(arguments.data.resolve()), _limits(arguments)
    cluster = Cluster(arguments.broker, store, limits)
    cluster.check()
    import server.preloaded  # noqa: F401

    cluster.work()


def _limits(arguments: Namespace) -> RunLimits:
    given: dict[str, Any] = {"queue": RunLimits.queue, "max_time": RunLimits.seconds}
    given |= {name: value for name, value in vars(arguments).items() if value is not None}
    demo = bool(given.get("demo"))
    given.setdefault("queue_each", max(given["queue"] // (4 if demo else 2), 1))
    given.setdefault("disk_each", DEMO_DISK_GB if demo else TEAM_DISK_GB)
    for name, least in _LEAST.items():
        if name in given and not least <= given[name] < math.inf:
            raise InputError(f"The limit must be at least {least:g}, not {given[name]:g}.", name)
    return RunLimits(
        queue=given["queue"],
        seconds=min(given["max_time"], DEMO_SECONDS) if demo else given["max_time"],
        memory=given["max_memory"] * 1e9,
        at_once=given["at_once"],
        queue_each=given["queue_each"],
        disk_each=given["disk_each"] * 1e9,
    )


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
    limits, store = _limits(arguments), Store(arguments.data.resolve(), arguments.max_cache * 1e9)
    broker = arguments.broker
    workers = Cluster(broker, store, limits) if broker else Embedded(store, limits)
    return Deployment(store, limits, workers, prefix, arguments.token, hosts, arguments.demo, tiles)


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
    owner = Owner(deployment.store, NOBODY, replace(deployment.limits, queue=sys.maxsize))
    for key, example in EXAMPLES.items():
        log.info("Preparing %s", example.title)
        network = example_network(deployment.store, key)
        make_reductions(deployment.store, network.id, list(LADDER))
        units = deployment.store.baseline(network.id).model.units
        for values in ({}, {"in_service": False}):
            options = Options.from_values(values, units)
            run = Run(deployment.store, owner.submit(network, options).id)
            while run.status().active:
                time.sleep(0.2)
