"""Prints one peer's evaluations a second on the sphere. Runs in the peer's own environment.

The services sample at random, so that their figures are of the service and not of a model.
"""

import multiprocessing
import socket
import sys
import time

import numpy as np

DIMENSIONS = 30
SECONDS = 10


def rate(step):
    """`step` makes one round of asks and tells, and returns how many."""
    step()
    done, began = 0, time.perf_counter()
    while time.perf_counter() - began < SECONDS:
        done += step()
    return done / (time.perf_counter() - began)


def optuna_proxy(url, port):
    from optuna import storages

    journal = storages.JournalStorage(storages.journal.JournalRedisBackend(url))
    storages.run_grpc_proxy_server(journal, host="127.0.0.1", port=port)


def optuna_rate(url, _):
    import optuna

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    proxy = multiprocessing.get_context("spawn").Process(target=optuna_proxy, args=(url, port))
    proxy.daemon = True
    proxy.start()
    storage = optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=port)
    storage.wait_server_ready(60)
    study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(1))

    def step():
        trial = study.ask()
        study.tell(trial, sum(trial.suggest_float(f"x{i}", -5, 5) ** 2 for i in range(DIMENSIONS)))
        return 1

    return rate(step)


def vizier_rate(count, folder):
    from vizier.service import clients, servers
    from vizier.service import pyvizier as vz

    database = f"sqlite:///{folder}/vizier-{count}.db"
    server = servers.DefaultVizierServer(host="127.0.0.1", database_url=database)
    clients.environment_variables.server_endpoint = server.endpoint
    config = vz.StudyConfig(algorithm="RANDOM_SEARCH")
    for i in range(DIMENSIONS):
        config.search_space.root.add_float_param(f"x{i}", -5, 5)
    goal = vz.ObjectiveMetricGoal.MINIMIZE
    config.metric_information.append(vz.MetricInformation("value", goal=goal))
    study = clients.Study.from_study_config(config, owner="benchmark", study_id="sphere")

    def step():
        for trial in study.suggest(count=count):
            trial.complete(vz.Measurement({"value": sum(x * x for x in trial.parameters.values())}))
        return count

    return rate(step)


def pymoo_rate(*_):
    from pymoo.algorithms.soo.nonconvex.pso import PSO
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination

    swarm = PSO(pop_size=100)
    swarm.setup(
        Problem(n_var=DIMENSIONS, n_obj=1, xl=-5, xu=5), termination=NoTermination(), seed=1
    )

    def step():
        population = swarm.ask()
        population.set("F", np.square(population.get("X")).sum(axis=1, keepdims=True))
        swarm.tell(infills=population)
        return len(population)

    return rate(step)


def nevergrad_rate(*_):
    import nevergrad

    space = nevergrad.p.Array(shape=(DIMENSIONS,), lower=-5, upper=5)
    swarm = nevergrad.optimizers.PSO(space, budget=10**7)

    def step():
        candidate = swarm.ask()
        swarm.tell(candidate, float(candidate.value @ candidate.value))
        return 1

    return rate(step)


if __name__ == "__main__":
    peer, url, folder = sys.argv[1:]
    if peer.startswith("vizier"):
        print(vizier_rate(int(peer.partition("-")[2]), folder))
    else:
        measures = {"optuna": optuna_rate, "pymoo": pymoo_rate, "nevergrad": nevergrad_rate}
        print(measures[peer](url, folder))
