"""What the tests of `simstop.run` share: small models, and a report without its name."""

import random


def ward(seed, nurses=2):
    rng = random.Random(seed)
    return {"wait": rng.gauss(12 / nurses, 0.5), "cost": rng.gauss(100 * nurses, 5)}


def queue(seed, load=0.5):
    rng, wait = random.Random(seed), 0.0
    while True:
        yield (wait := max(0.0, wait + rng.expovariate(1) - rng.expovariate(load)))


def answer(study):
    return {name: value for name, value in study.report().items() if name != "name"}


SWEEP = {"factors": {"nurses": [2, 4]}, "relative": 0.07}
