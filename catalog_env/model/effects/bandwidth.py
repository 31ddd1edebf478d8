"""Messages that hold only some tracks, each of which has a price.

A message is a broadcast, so a track is paid for once, however many teammates hear it.
`estimation/sending.py` chooses the tracks.
"""

from catalog_env.compiler import Block, Field, routine
from catalog_env.model.effects.declaration import CostTerm, Effect
from catalog_env.scenario.subjects.links import limits_links

EFFECT = Effect(
    switch="limits_links",
    is_on=limits_links,
    belief={
        "sent": Field("agents tracks", kind=bool),  # It is in the agent's message of this step.
        "priority": Field("catalogs tracks"),  # For the next message. The highest go first.
        # What an agent takes its teammates to hold: the estimate that was last sent or heard,
        # predicted to now. The worth of sending its own is in the units of the reward.
        "shared_covariance": Field("catalogs tracks", (6, 6), symmetric=True),
        "shared_entropy": Field("catalogs tracks"),
        "shared_step": Field("catalogs tracks", kind=int),
        "send_worth": Field("catalogs tracks"),
    },
    cost=CostTerm("tracks_sent", unit="tracks", price="message_weight"),
)


@routine
def charge_messages(belief: Block, score: Block, model: Block) -> None:
    """Charge each agent for the tracks in its message of this step."""
    for i in range(model.n_agents):
        for j in range(model.n_tracks):
            score.effect_cost[i, model.tracks_sent_column] += belief.sent[i, j]
