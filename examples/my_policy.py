"""Three policies of your own. `catalog-env score examples/my_policy.py:act`"""

import catalog_env

# A function is given only an observation, whose size tells which task's it is.
PRESETS = ["paper", "swarm", "inspector", "formation", "breakup"]
PRESETS += ["swarm-v1", "inspector-v1", "breakup-v1", "custody", "proximity"]
SCENARIOS = map(catalog_env.load_scenario, PRESETS)
LAYOUTS = {layout.size: layout for layout in map(catalog_env.ObservationLayout.of, SCENARIOS)}


def act(observation):
    """Finish the look in hand, then take an uncertain track that is near and no one else's."""
    tracks = LAYOUTS[len(observation)].view(observation)["tracks"]
    slewing = tracks["my_target"] * (1 - tracks["in_view"])
    worth = tracks["margin"] - tracks["angle"] - tracks["teammate_target"] + 9 * slewing
    return (worth + 99 * tracks["visible"]).argmax()


class Persistent:
    """Keep each choice for four steps. With `reset`, each agent gets a copy of its own."""

    def reset(self):
        self.steps = 0

    def __call__(self, observation):
        if self.steps % 4 == 0:
            self.target = act(observation)
        self.steps += 1
        return self.target


class MostUncertain(catalog_env.Policy):
    """Agent i watches the i-th most uncertain track, and thinks again every 6 steps."""

    action_mode = "target"

    def act(self, beliefs):
        ranked = (-beliefs.entropies).argsort(axis=-1).diagonal(axis1=1, axis2=2)
        due = beliefs.step[:, None] % 6 == 0
        return ranked * due + beliefs.targets * ~due
