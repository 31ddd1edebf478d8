"""The paper's tasking rule, with the asynchronous auction."""

from catalog_env._support.settings import parameter

from .auction.asynchronous import asynchronous_auction, informed
from .cbba import BIDDER, CBBA, tasking_kernel


class ACBBA(CBBA):
    """CBBA with no shared rounds: messages may come late, twice, out of order or never.

    Example:
        print(catalog_env.evaluate(ACBBA(delay=4), n_agents=4, network="ring", packet_loss=0.3))
    """

    class Parameters(CBBA.Parameters):
        rounds: int | None = parameter(
            40, "Ticks in a step; none for as many as it takes.", ge=1, le=10**9
        )
        delay: int = parameter(2, "Most ticks that a message is late.", ge=0, le=1000)
        duplication: float = parameter(0.1, "Chance that a message is sent twice.", ge=0, le=1)

    name = "acbba"
    _asynchronous = True
    _kernel = staticmethod(tasking_kernel(asynchronous_auction(*BIDDER), informed))
