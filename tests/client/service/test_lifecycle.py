import threading

import numpy as np
import pytest

import swarmtell
from support.problems import bowl, fingerprint, finish, sphere
from support.processes import wait_until


@pytest.mark.parametrize("mode", ["generational", "async"])
def test_open_leases_count_against_the_budget(client, name, mode):
    study = client.study(name, bowl(budget=8, mode=mode))
    first = study.ask(6)
    first.tell(sphere(first.x))
    last = study.ask(6)
    assert (len(last), len(study.ask(6))) == (2, 0)
    last.tell(sphere(last.x))
    end = study.ask(wait=60)
    assert (len(end), end.state, end.stop_reason) == (0, "finished", "budget")


def test_a_raised_budget_reopens_the_study_where_it_stopped(client, name):
    short, long = client.study(name, bowl(budget=20)), client.study(f"{name}-2", bowl())
    finish(short)
    assert short.update(budget=60).state == "running"
    assert finish(short).best == finish(long).best
    assert fingerprint(short) == fingerprint(long)


def test_a_lowered_budget_still_takes_the_results_under_way(client, name):
    study = client.study(name, bowl())
    batch = study.ask(6)
    study.update(budget=2)
    assert set(batch.tell(sphere(batch.x))) == {"accepted"}
    assert (study.status().state, study.status().evaluations) == ("finished", 6)


def test_only_a_feasible_result_reaches_the_target(client, name):
    study = client.study(name, bowl(target=1, constraints=["g"]))
    study.ask().tell([0], [1])
    assert study.status().state == "running"
    study.ask().tell([1], [0])
    assert study.status().stop_reason == "target"
    assert study.update(target=None).state == "running"


def test_max_generations_stops_after_whole_generations(client, name):
    status = finish(client.study(name, bowl(budget=None, max_generations=3)))
    assert (status.stop_reason, status.generation, status.evaluations) == ("max_generations", 3, 18)


def test_a_stall_needs_its_whole_window(client, name):
    study = client.study(name, bowl(stall_generations=3))
    for value in (5, 5, 5, 4, 4, 4, 4):
        assert study.status().state == "running"
        study.ask(6).tell([value] * 6)
    assert study.status().stop_reason == "stall_generations"


def test_max_seconds_wakes_a_waiting_ask_and_can_be_raised(client, name):
    study = client.study(name, bowl(budget=None, max_seconds=0.3))
    study.ask(6)
    assert study.ask(wait=60).stop_reason == "max_seconds"
    status = study.update(max_seconds=100)
    assert (status.state, status.elapsed_seconds) == ("running", 0.3)


def test_the_last_stop_rule_cannot_be_removed(client, name):
    study = client.study(name, bowl())
    with pytest.raises(swarmtell.InvalidInputError, match="no stop rule"):
        study.update(budget=None, lease_seconds=5)
    with pytest.raises(swarmtell.InvalidInputError, match="did you mean 'budget'"):
        study.update(budgte=5)
    assert study.spec()["lease_seconds"] == 60


def test_a_paused_study_takes_results_and_its_workers_wait(client, name):
    study = client.study(name, bowl())
    held = study.ask(2)
    study.pause()
    refused = study.ask()
    assert (len(refused), refused.state) == (0, "paused")
    worker = threading.Thread(target=finish, args=[client.study(name)])
    worker.start()
    assert set(held.tell(sphere(held.x))) == {"accepted"}
    assert (study.status().evaluations, study.status().pending) == (2, 0)
    study.resume()
    worker.join()
    assert study.status().evaluations == 60


@pytest.mark.parametrize("mode", ["generational", "async"])
def test_reinitialize_scatters_the_worst_and_keeps_the_best(client, name, mode):
    study = client.study(name, bowl(10, budget=400, mode=mode))
    best = finish(study).best
    study.update(budget=440)
    held = study.ask(3)
    before = study.swarm()
    assert study.reinitialize(0.5).restarts == 1
    after = study.swarm()
    survivors = np.isin(before.particle_ids, after.particle_ids)
    assert before.best_values[survivors].max() <= before.best_values[~survivors].min()
    assert (survivors.sum(), after.population) == (5, 10)
    assert after.positions.std(axis=0).min() > 5 * before.positions.std(axis=0).max()
    assert study.status().best == best
    assert set(held.tell(sphere(held.x))) == {"accepted"}
    assert finish(study).evaluations == 440
    assert any(record.restarted for record in study.generations())


def test_a_stalled_swarm_restarts_by_itself(client, name):
    spec = bowl(algorithm={"preset": "standard", "particles": 6, "restart_after": 3})
    assert finish(client.study(name, spec), lambda x: np.ones(len(x))).restarts >= 2


def test_watch_follows_a_study_to_its_end(client, name):
    study = client.study(name, bowl())
    statuses = study.watch(interval=0.01)
    assert next(statuses).evaluations == 0
    study.ask().tell([1])
    assert wait_until(lambda: next(statuses).evaluations) == 1
    finish(study)
    assert list(statuses)[-1].state == "finished"


def test_deleting_a_study_ends_the_asks_that_wait_for_it(client, name):
    study = client.study(name, bowl())
    study.ask(6)
    threading.Timer(0.2, client.delete, [name]).start()
    with pytest.raises(swarmtell.NotFoundError):
        study.ask(wait=60)
    assert client.delete(name) is False


def test_an_old_handle_does_not_delete_its_successor(client, name):
    old = client.study(name, bowl())
    old.delete()
    new = client.study(name, bowl())
    old.delete()
    assert new.status().state == "running"


def test_the_status_says_when_workers_outnumber_particles(client, name):
    study = client.study(name, bowl(4))
    workers = [client.study(name) for _ in range(6)]
    for worker in workers[:4]:
        worker.ask()
    assert study.status().warnings == ()
    for worker in workers[4:]:
        worker.ask()
    (warning,) = study.status().warnings
    assert "workers (6 evaluations at once) outnumber the particles (4)" in warning
    assert "algorithm.particles" in warning
    study.delete()
    assert client.study(name, bowl(4)).status().warnings == ()


def test_in_async_mode_a_particle_moves_as_soon_as_its_result_is_in(client, name):
    study = client.study(name, bowl(mode="async"))
    slow, quick = study.ask(5), study.ask()
    for _ in range(20):
        quick.tell(sphere(quick.x))
        quick = study.ask(6)
        assert len(quick) == 1
    assert study.status().generation == 3
    assert set(slow.tell(sphere(slow.x))) == {"accepted"}


def test_a_closed_client_says_so(server, name):
    with swarmtell.connect(server.address) as client:
        study = client.study(name, bowl())
    with pytest.raises(swarmtell.SwarmtellError, match="closed"):
        study.status()
