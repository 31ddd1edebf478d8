"""The paper's model, as compiled code. `step` lists its stages, and is the place to start reading.

| Folder | Holds |
|---|---|
| `state` | The fields of the truth, the signals in flight, the agents' belief, and the score |
| `physics` | What really happens: control and attitude, orbits, the camera and the links |
| `effects` | Optional parts, one in each file: burns, the keep-out zone, the Sun in the camera |
| `estimation` | What the agents work out: the filter, fusion and the entropy |
| `tracking` | The same where detections have no labels |
| `costs` | The cost terms, the reward and the metrics |
| `observation` | What one agent is shown |

`start` begins an episode, and `constants` turns a scenario into the `model` that kernels read.
docs/model.md lists the function that implements each of the paper's equations.
"""
