"""Every constant of `auto`, with its reason. "Tuned" means chosen on the tuning set of `benchmarks/coverage`."""

# Independent observations

RULE_OF_THREE = 3
"""An outcome of probability r shows itself within 3 / r trials 19 times in 20 (Hanley and Lippman-Hand, 1983)."""
USUAL_FLOOR = 30
"""The rule of three at the default `rarest_outcome`."""
SKEWED_FLOOR_SLOPE = 7 / 3
"""Tuned. The floor is multiplied by this times the skewness: a sample with a short tail often has a longer to come."""
SKEWED_FLOOR_CAP = 1.2
"""More skewness than this raises the floor no further. Such a sample has met its tail, and its interval is wide."""
AMPLE_TARGET = 2
"""In standard deviations of one observation. A tail that is still to come will not move the mean by this much."""
SKEWNESS_WEIGHT = 7
"""Tuned. It is high because the samples that stop early show only a part of their distribution's skewness."""
SKEWNESS_CAP = 4
"""Beyond this a sample understates its skewness less, and the excess has the weight 1."""
TAIL_COUNT = 10
"""The values expected beyond a quantile before a stop, and the degrees of freedom that a probability starts with."""
TIED_ALPHA_SHARE = 1 / 8
"""For a quantile of counts. It stops when its interval first shrinks to one value, which any look may bring."""
NOTABLE_WIDENING = 1.02
"""An interval that is this many times the textbook's gets a note that says why."""

# Regenerative cycles

CYCLE_SKEWNESS_WEIGHT = 2
"""Tuned, on the skewness of the cycles' mean. With less, a queue in heavy traffic falls short."""
TOLERABLE_CYCLE_BIAS = 0.25
"""In standard errors: the bias from unfinished cycles that costs a 90% interval one point of coverage."""
TOLERABLE_UNFINISHED = 0.05
"""The share of the observations that may lie in unfinished cycles. More points to long cycles that none has ended."""

# The variance of one long run

LEAST_BATCHES = 16
"""Fewer batch means give under four low-frequency coefficients, which is too few for a variance."""
PILOT_COEFFICIENTS = 24
"""For the first estimate of the effective sample size, which then sets how many coefficients are used."""
SPECTRUM_COEFFICIENTS = 80
"""Tuned. More would show a slow component better, but would take in more of the periods that output may have."""
SLOW_CORNERS = (2, 4, 8)
"""Tuned. The coefficients at which a slow component's spectrum may have fallen by half."""
SLOW_HEIGHTS = (3, 9)
"""Tuned. A slow component's spectrum at frequency zero, in units of the flat part."""
FLAT_PRIOR = 0.8
"""Tuned. The prior probability that there is no slow component."""
OSCILLATION = 3
"""An autoregression that gives this many times the coefficients' variance has been misled by an oscillation."""
RUN_SKEWNESS_WEIGHT = 15
"""Tuned, on queues: the allowance for each unit of skewness, times the effective number of batches."""
ALLOWANCE_PER_DEGREE = 1.5
"""Near the level 90%, an allowance of this over d widens an interval as much as d degrees of freedom do."""
NEGLIGIBLE = 1e-20
"""A variance, in units of one observation's, that is only rounding. It also keeps ratios finite."""

# The stop of a long run

LEAST_EFFECTIVE_SIZE = 50
"""A random walk seems to have an effective sample size of about 12, however long it is."""
OBSERVATIONS_PER_REPLICATION = 64
"""Tuned: a long run's floor is this times that of replications. A shorter run can hide a slow fluctuation."""
LEAST_EXCURSIONS = 5
"""With fewer, the variance of rare outages rests on the luck of one or two."""
CONSTANT_FLOOR = 100
"""Constant output that is accepted must have stayed so for this many observations."""
STUCK_SHARE = 0.1
"""A level that has held for this share of the time is more likely a deadlock than a steady state."""
QUANTILE_CREDIT = 1.5
"""Tuned. It divides a quantile's allowance: the side that reaches into a tail is long for the skewness already."""

# Warm-up and drift

SIGNIFICANT = 2.5
"""In standard errors: the evidence of a transient that is acted on. Chance gives it about one time in a hundred."""
PLAIN_DRIFT = 4.5
"""In standard errors: a slope that is called a drift. Chance should seldom give it, over all the looks at a run."""
COARSE_BATCHES = 32
"""A transient or a drift is sought in this many batch means, which have far less noise than single values."""
OUTLIER_SPAN = 1 / 16
"""Initial outliers are sought in this share of the run. A later one is part of the steady state."""
OUTLIER_SHARE = 0.9
"""The first values are outliers if they hold this share of all the variation."""
LONG_TAIL = 0.5
"""With this skewness, an early excursion towards the tail is more likely chance than a transient."""
TIE = 1e-9
"""Discrete output has exact ties, which must not be settled by the rounding of one unit or another."""
LONG_WARM_UP = 1 / 3
"""After a warm-up that took this share of the run, a slope is more likely the rest of a drift."""
WANDERING = 8
"""Coarse batch means with an effective number under this move as a random walk does."""
LONG_AUTOCORRELATION = 1500
"""Any correlated run wanders at first. It is called unstable only if its autocorrelation time is longer than this."""

# Several streams

LEAST_EFFECTIVE_SIZE_EACH = 3
"""A stream with a smaller effective sample size has not forgotten its start."""
HALF_TRUST = 4
"""With this many degrees of freedom, the spread between the streams' means counts as much as their own errors."""
UNSEEN_BIAS = 1 / 3
"""In standard errors: the most of a shared transient that the interval allows for."""
STALLED = 1 / 16
"""A stream with this share of the typical length may be all transient, and would swamp the others' variance."""
DOMINANT = 0.9
"""A few drifting streams are no chance if they hold this share of the variance."""
DISAGREEMENT_ALPHA = 1e-3
"""Streams disagree if their spread is twice what their own errors would give this rarely."""
LEAST_POOLED_DEGREES = 14
"""Those of one run at its least effective size. Fewer become an allowance, since t explodes at high levels."""
