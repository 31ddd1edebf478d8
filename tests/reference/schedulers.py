"""The paper's policies on a complete graph, with sequential greedy in the auction's place."""

import functools

import numpy as np
from numpy.linalg import norm

from tests.reference.estimation import entropy
from tests.reference.geometry import angle


def sequential_greedy(score, allowed, depth):
    """Allocate tasks greedily, and return each agent's path of at most `depth` tasks.

    Each round gives out the best marginal gain over all agents and tasks, until none is left.
    """
    paths = [()] * len(allowed)
    caps = [np.inf] * len(allowed)
    while True:
        taken = {task for path in paths for task in path}
        offers = []
        for i, path in enumerate(paths):
            before = score(i, path) if path else 0.0
            options = [
                (score(i, (*path[:n], task, *path[n:])) - before, -task, -n)
                for task in allowed[i]
                for n in range(len(path) + 1)
                if task not in taken and len(path) < depth
            ]
            if options and max(options)[0] > 0:
                gain, task, place = max(options)
                offers.append((min(gain, caps[i]), -i, -task, -place))
        if not offers:
            return tuple(paths)
        bid, i, task, place = max(offers)
        paths[-i] = (*paths[-i][:place], task, *paths[-i][place:])
        caps[-i] = bid


class Scheduler:
    """The part that both policies share: setting aside a target that was missed."""

    def __init__(self, world):
        self.world = world
        self.none = world.s.n_tracks
        self.aside_until = np.zeros(world.detected.shape)

    def off_boresight(self, i, j):
        """Return the angle from agent i's boresight to its estimate of track j [°]."""
        return np.degrees(angle(self.world.boresights[i], self.world.offset(i, j)))

    def missed(self, i):
        """Return whether agent i aims at its target but sees nothing. If so, set that aside."""
        world = self.world
        target = self.world.targets[i]
        if self.off_boresight(i, target) > 2.5 or world.detected[i, target]:
            return False
        self.aside_until[i, target] = world.t + 20
        return True


class Hysteresis(Scheduler):
    """The baseline that stays on a target for a dwell time, and until it is under ε."""

    def __init__(self, world, dwell=5, exclusive=False):
        super().__init__(world)
        self.dwell = dwell
        self.exclusive = exclusive
        self.looks = np.zeros(world.s.n_agents)

    def act(self):
        """Return each agent's target. One that is done takes the track of highest entropy."""
        world = self.world
        targets = list(self.world.targets)
        for i, target in enumerate(targets):
            E = entropy(world.P[i])
            if target != self.none:
                self.looks[i] += world.detected[i, target]
                if not (self.missed(i) or (E[target] < 5 and self.looks[i] >= self.dwell)):
                    continue
            others = targets[:i] + targets[i + 1 :] if self.exclusive else []
            free = [j for j in range(self.none) if world.t >= self.aside_until[i, j]]
            free = [j for j in free if j not in others]
            targets[i] = max(free, key=lambda j: E[j], default=target)
            self.looks[i] = 0
        return targets


class CBBA(Scheduler):
    """The paper's scheduler, with sequential greedy in place of the auction."""

    def __init__(self, world, depth=1, discount=0.1, alpha=0.1):
        super().__init__(world)
        self.depth = depth
        self.discount = discount
        self.alpha = alpha
        self.before = None

    def score(self, i, j):
        """Return the score S of a look by agent i at track j.

        P·u_k = λ_k·u_k                       Eq. (7), the principal axes
        θ_k = acos(r̄·u_k/(|r̄|·|u_k|))         Eq. (8), with r̄ = (r, r)
        S = Σ λ_k·sin θ_k/|r|                 Eq. (9)
        """
        r = self.world.offset(i, j)
        variances, axes = np.linalg.eigh(self.world.P[i, j])
        cosines = np.tile(r, 2) @ axes / norm(np.tile(r, 2))
        return variances @ np.sin(np.arccos(np.clip(cosines, -1, 1))) / norm(r)

    def path_score(self, S, i, path):
        """Return the discounted score of agent i's path of tasks, given the scores S (N, T).

            Σ S_j·exp(−μ·L_j)      Eq. (10)

        L_j is the angle turned to reach task j. We count it in degrees from the present boresight,
        where the paper counts from the first task.
        """
        stops = [self.world.boresights[i], *(self.world.offset(i, j) for j in path)]
        turns = np.degrees([angle(*stops[n : n + 2]) for n in range(len(path))])
        return S[i, list(path)] @ np.exp(-self.discount * np.cumsum(turns))

    def act(self):
        """Return each agent's target, by the switching logic of Algorithm 1.

        An agent whose target is outside its cone keeps it. One whose target's score has stopped
        falling faster than α/|r| asks for a switch. If any asks, the tracks over ε are allocated
        anew.
        """
        world = self.world
        targets = list(self.world.targets)
        S = np.array([[self.score(i, j) for j in range(self.none)] for i in range(len(targets))])
        D = S - (S if self.before is None else self.before)
        self.before = S
        allowed = []
        locked = set()
        asked = False
        for i, target in enumerate(targets):
            over = entropy(world.P[i]) >= 5
            asked |= target == self.none or self.missed(i)
            free = over & (world.t >= self.aside_until[i])
            if target != self.none and self.off_boresight(i, target) > 5:
                locked.add(target)
                free[:] = False
            elif target != self.none and over.any():
                done = D[i, target] > -self.alpha / norm(world.offset(i, target))
                asked = asked or done
                free[target] = free[target] and not done
            allowed.append(set(np.flatnonzero(free)))
        if not asked:
            return targets

        path_score = functools.partial(self.path_score, S)
        paths = sequential_greedy(path_score, [tasks - locked for tasks in allowed], self.depth)
        return [path[0] if path else kept for path, kept in zip(paths, targets, strict=True)]
