"""Feeding a recording's data to `Onboard`."""

import catalog_env


def own_of(moment):
    return moment.believed_states, moment.believed_attitudes, moment.rates


def started_on(flight, scenario, policy, **options):
    onboard, first = catalog_env.Onboard(scenario, policy, **options), flight[0]
    onboard.reset(first.means, first.covariances, *own_of(first), hears=first.hears)
    return onboard


def feed(onboard, moment):
    data = moment.measurements, moment.hears, moment.variances
    onboard.update(*own_of(moment), *data, burns=moment.burns, failed=moment.failed)
