"""libEnsemble runs the simulations, and a swarmtell study chooses the points."""

from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

from swarmtell.gest import SwarmGenerator

WORKERS = 4
PROBLEM = VOCS(
    variables={"width": [0.02, 0.2], "depth": [0.05, 0.4], "timber": {"spruce", "oak"}},  # m
    constants={"span": 4.0, "load": 3000.0},  # m, N/m
    objectives={"mass": "MINIMIZE"},
    constraints={"sag": ["LESS_THAN", 0.01], "slenderness": ["LESS_THAN", 4]},
)
TIMBERS = {"spruce": (11e9, 420), "oak": (12e9, 700)}  # modulus in Pa, density in kg/m^3


def joist(point, **_):
    modulus, density = TIMBERS[point["timber"]]
    width, depth, span = point["width"], point["depth"], point["span"]
    return {
        "mass": density * width * depth * span,
        "sag": 5 * point["load"] * span**4 / (32 * modulus * width * depth**3),
        "slenderness": depth / width,
    }


if __name__ == "__main__":
    generator = SwarmGenerator(PROBLEM, "joist", seed=1)
    Ensemble(
        libE_specs=LibeSpecs(nworkers=WORKERS, gen_on_manager=True, final_gen_send=True),
        sim_specs=SimSpecs(simulator=joist, vocs=PROBLEM),
        gen_specs=GenSpecs(generator=generator, vocs=PROBLEM, batch_size=WORKERS),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=400),
    ).run()
    best = generator.study.status().best
    generator.finalize()
    print(f"mass = {best.value:.2f} kg at {best.params}")
