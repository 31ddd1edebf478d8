"""MAPPO with BenchMARL, in an environment of its own: `python benchmarl_mappo.py [rounds]`"""

import sys
import tempfile

from benchmarl.algorithms import MappoConfig
from benchmarl.environments.pettingzoo.common import PettingZooClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models.mlp import MlpConfig
from torchrl.envs.libs.pettingzoo import PettingZooWrapper

import catalog_env


class CatalogTask(PettingZooClass):
    def get_env_fun(self, num_envs, continuous_actions, seed, device):
        options = {
            "categorical_actions": True,
            "return_state": True,
            "seed": seed,
            "device": device,
        }
        return lambda: PettingZooWrapper(
            catalog_env.parallel_env(info="flat", **self.config), **options
        )

    def supports_discrete_actions(self):
        return True

    def has_state(self):
        return True


config = ExperimentConfig.get_from_yaml()
config.loggers, config.create_json, config.render = [], False, False
config.max_n_iters, config.max_n_frames = int(sys.argv[1]) if sys.argv[1:] else 50, None
config.on_policy_collected_frames_per_batch = config.evaluation_interval = 1000
config.on_policy_n_envs_per_worker, config.on_policy_n_minibatch_iters = 2, 4
config.evaluation_episodes, config.gamma = 2, 0.97
with tempfile.TemporaryDirectory() as config.save_folder:
    task = CatalogTask("catalog", {"max_cycles": 200})
    experiment = Experiment(
        task, MappoConfig.get_from_yaml(), MlpConfig.get_from_yaml(), 10**6, config
    )
    experiment.run()
print(
    f"An agent's mean return after {experiment.total_frames:,} steps: {experiment.mean_return:.1f}"
)
