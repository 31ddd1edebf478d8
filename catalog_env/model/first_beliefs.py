"""What agents believe at an episode's start, once their states and first catalogs are in place.

None of this is handed the truth, so the simulation and `Onboard` start alike.
"""

from catalog_env.compiler import Block, routine
from catalog_env.model.estimation.adaptive import start_burned_model
from catalog_env.model.estimation.entropy import entropy
from catalog_env.model.physics.motion import aim_sunlight, settle_frame
from catalog_env.model.state import NEVER


@routine
def start_chief(belief: Block, model: Block) -> None:
    """Put the chief at its first state on a real orbit."""
    belief.last_chief = belief.chief = model.chief_start
    settle_frame(belief)
    aim_sunlight(belief, model)


@routine
def start_agent(belief: Block, model: Block, i: int) -> None:
    """Give agent i no target, no news of any teammate, and no look or miss so far."""
    belief.target[i] = model.n_tracks
    for k in range(model.n_agents):
        belief.heard_age[i, k], belief.heard_target[i, k] = NEVER, model.n_tracks
    for j in range(model.n_tracks):
        belief.since_miss[i, j] = NEVER
        if model.drifts:
            belief.last_look[i, j] = -NEVER


@routine
def start_track(belief: Block, model: Block, c: int, j: int) -> None:
    """Complete catalog c's track j from its first mean and covariance."""
    belief.entropy[c, j] = entropy(belief.covariance[c, j])
    belief.since_seen[c, j] = NEVER
    if model.limits_links:
        belief.shared_covariance[c, j] = belief.covariance[c, j]
    if model.adaptive:
        start_burned_model(belief, c, j)
