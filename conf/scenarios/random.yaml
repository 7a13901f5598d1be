# Days drawn at random from the year, equally likely. See docs/reference/scenarios.md.
selection: random
count: null   # null takes the case's from_history.count
seed: 1
season: all   # winter, spring, summer, autumn, or a list of them
weekday: all  # workday, weekend, monday ... sunday, or a list of them
mode: joint   # independent solves each scenario as a problem of its own
include_suspect: false  # true also draws days with values that look wrong
# With a date, days are drawn from before it. See docs/reference/scenarios.md.
past: recent  # or similar
pool: null    # how many such days to draw from; null is the count, or three times as many for representative days
lookback_days: 365
