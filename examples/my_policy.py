"""Two policies of your own. `catalog-env evaluate cbba examples/my_policy.py:act`"""

import catalog_env

layout = catalog_env.ObservationLayout(n_agents=2, n_tracks=8)


def act(observation):
    """Finish the look in hand, then take an uncertain track that is near and no one else's."""
    tracks = layout.view(observation)["tracks"]
    slewing = tracks["my_target"] * (1 - tracks["in_view"])
    return (tracks["margin"] - tracks["angle"] - tracks["teammate_target"] + 9 * slewing).argmax()


class MostUncertain(catalog_env.Policy):
    """Agent i watches the i-th most uncertain track, and thinks again every 6 steps."""

    action_mode = "target"

    def act(self, beliefs):
        ranked = (-beliefs.entropies).argsort(axis=-1).diagonal(axis1=1, axis2=2)
        due = beliefs.step[:, None] % 6 == 0
        return ranked * due + beliefs.targets * ~due
