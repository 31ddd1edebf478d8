"""Playing batches of episodes on Ray: on this machine's cores, or on a cluster."""

import contextlib
import logging
import os
import pickle
import socket
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from urllib.parse import urlsplit

from catalog_env._support.errors import InputError, brief, describe_failure, whole_number
from catalog_env._support.files.neighbours import neighbours_of
from catalog_env._support.files.python import users_code_by_value
from catalog_env._support.global_rng import global_rng_kept
from catalog_env._support.warnings import warn
from catalog_env.evaluation.episodes import Trial
from catalog_env.evaluation.replay_check import Excerpt, replay_check
from catalog_env.evaluation.stopping import Outcome, play_job

MAX_WORKERS = 1024
TESTED_RAY = "2.61"
RETRIES = 5  # of a batch whose worker dies
CONNECT_WITHIN = 3.0  # [s]
_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0"}
# Despite its name, this switch makes Ray use the loopback address on any system.
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def _reachable_host(address: Any) -> str:
    """Return the host of a Ray address, or raise `InputError` if nothing answers there.

    Ray itself would retry a closed port for minutes.
    """
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port
    except (ValueError, TypeError):
        host = port = None
    if not host or not port:
        raise InputError(f"The Ray address is {brief(address)}, but must be HOST:PORT or auto.")
    try:
        socket.create_connection((host, port), CONNECT_WITHIN).close()
    except OSError as error:
        raise InputError(
            f"No Ray cluster answers at {address}: {error.strerror or error}. "
            "Start one with `ray start --head`, or use --workers on this machine."
        ) from None
    return host


@contextlib.contextmanager
def cluster(workers: int = 1, address: str | None = None) -> Iterator[int]:
    """Start or join Ray if it is asked for, and yield its CPUs; else yield 0.

    A Ray that is already running in this process is used, and left running.

    Args:
        workers: Processes to start on this machine. One needs no Ray.
        address: In their place, a running cluster's HOST:PORT, or "auto".

    Example:
        with cluster(workers=4):  # Both calls share one Ray.
            first, second = (evaluate(mine, seed=seed, workers=4) for seed in (0, 100))
    """
    if whole_number("workers", workers, 1, MAX_WORKERS) == 1 and address is None:
        yield 0
        return
    if workers > 1 and address is not None:
        raise InputError("Give workers or a Ray address, not both.")
    local = address is None or (
        address != "auto" and _reachable_host(address) in ("127.0.0.1", "localhost", "::1")
    )
    with contextlib.ExitStack() as stack:
        ray = sys.modules.get("ray")
        if not (ray and ray.is_initialized()):
            stack.enter_context(_ray_started(workers, address, local))
        yield max(1, int(sys.modules["ray"].cluster_resources().get("CPU", 1)))


@contextlib.contextmanager
def _ray_started(workers: int, address: str | None, local: bool) -> Iterator[None]:
    """Start Ray, or join the cluster at `address`, and shut it down when the block ends.

    If `local`, Ray is kept to the loopback address.
    """
    from unittest import mock

    try:
        import ray
    except ImportError:
        raise InputError(
            'Several workers need Ray. In the catalog-env folder, run: pip install ".[ray]"'
        ) from None

    def patched(name: str, *value: Any) -> None:
        """Replace one of Ray's internals until Ray shuts down, or raise if it is not there."""
        try:
            stack.enter_context(mock.patch(name, *value))
        except (AttributeError, ImportError):
            raise InputError(
                f"Ray {ray.__version__} has no {name}, which keeps it off the network, so it was "
                f'not started. Run: pip install "ray=={TESTED_RAY}.*"'
            ) from None

    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, _QUIET | (_LOOPBACK if local else {})))
        if local:
            patched("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False)
        options: dict[str, Any] = {"address": address}
        if address is None:
            options = {"address": "local", "num_cpus": workers, "include_dashboard": False}
            # With the dashboard and statistics both off, Ray's API server would still ask the
            # cloud metadata addresses where it is running. Tasks do not need that server.
            patched("ray._private.node.Node.start_api_server")
        stack.callback(ray.shutdown)
        try:
            with global_rng_kept():
                ray.init(logging_level=logging.ERROR, **options)
        except ConnectionError as error:
            raise InputError(f"Cannot join Ray at {address}: {error}") from None
        yield


def _pickled(trial: Trial) -> bytes:
    """Return a trial as bytes, since Ray would hand the workers a policy's arrays read-only."""
    from ray import cloudpickle

    try:
        with neighbours_of(trial.policy._folder), users_code_by_value(cloudpickle):
            return bytes(cloudpickle.dumps(trial, protocol=4))
    except (TypeError, ValueError, pickle.PicklingError) as error:
        cause = str(error.__cause__ or error).partition("\n")[0]
        raise InputError(f"A policy or a hook cannot be sent to the workers: {cause}") from None


def _play_on_worker(pickled: bytes, seeds: range, excerpt: Excerpt | None) -> Any:
    """Play one batch on a Ray worker, and return its outcome, warnings and replay verdict.

    A user's mistake is returned as an error, and not raised. The replay check runs here, since
    another process may round otherwise and shares no state.
    """
    try:
        trial = pickle.loads(pickled)
    except Exception as error:
        return InputError(
            f"A worker cannot load the policy or its hooks. {describe_failure(error)}"
        )
    try:
        with warnings.catch_warnings(record=True) as caught:
            outcome = play_job(trial, seeds, excerpt=excerpt)
            verdict = replay_check(trial, excerpt) if excerpt and excerpt.steps else None
            return outcome, [str(warning.message) for warning in caught], verdict
    except (InputError, FloatingPointError) as error:
        return type(error)(str(error))


def _explained_ray_error(error: Exception, trial: Trial, seeds: range) -> InputError:
    """Return an `InputError` that says in plain words why Ray lost or failed a batch."""
    from ray import exceptions

    what = f"{trial.policy}, on seeds {seeds[0]} to {seeds[-1]},"
    if isinstance(error, exceptions.WorkerCrashedError):
        return InputError(f"{what} killed {RETRIES + 1} workers in turn.")
    if isinstance(error, exceptions.OutOfMemoryError | exceptions.ObjectStoreFullError):
        return InputError(f"{what} ran a Ray node out of memory. Use fewer workers.")
    lost = exceptions.NodeDiedError, exceptions.LocalRayletDiedError, exceptions.ObjectLostError
    if isinstance(error, lost):
        return InputError(f"{what} was lost with a Ray node that died. Check the cluster.")
    last_line = str(error).strip().rpartition("\n")[2]
    return InputError(f"{what} failed on Ray: {last_line}")


def play_on_ray(
    trials: Sequence[Trial],
    jobs: Sequence[tuple[int, range]],
    excerpts: Mapping[tuple[int, range], Excerpt],
) -> Iterator[tuple[int, range, Outcome]]:
    """Play jobs on Ray, and yield each one as it finishes: trial's index, seeds and outcome.

    The jobs that have one of the `excerpts` give it its verdict.
    """
    import ray

    stored = [ray.put(_pickled(trial)) for trial in trials]
    task = ray.remote(max_retries=RETRIES)(_play_on_worker)
    pending = {
        task.remote(stored[index], seeds, excerpts.get((index, seeds))): (index, seeds)
        for index, seeds in jobs
    }
    try:
        while pending:
            (done,), _ = ray.wait(list(pending))
            index, seeds = pending.pop(done)
            try:
                answer = ray.get(done)
            except ray.exceptions.RayError as error:
                raise _explained_ray_error(error, trials[index], seeds) from None
            if isinstance(answer, Exception):
                raise answer
            outcome, messages, verdict = answer
            warn(messages)
            if (index, seeds) in excerpts:
                excerpts[index, seeds].verdict = verdict
            yield index, seeds, outcome
    finally:
        for unfinished in pending:
            with contextlib.suppress(ray.exceptions.RayError):
                ray.cancel(unfinished)
