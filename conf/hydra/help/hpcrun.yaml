app_name: hpcrun run
header: ""
footer: ""
template: |
  usage: hpcrun run [-m] [--config-dir DIR] [GROUP=OPTION...] [KEY=VALUE...]

  Solves a case, or with -m every combination of the values given, and writes results.nc and
  density.nc. The same command again does only what is missing or failed.

    hpcrun run case=case3 method=exact
    hpcrun run -m case=case4 year=2017,2019 scenarios.count=5 time_limit=30 output_dir=DIR

  flags:
    -m, --multirun    sweep over values such as year=2017,2019 or 'scenarios.seed=range(10)'
    --config-dir DIR  look in DIR too, for your own case/, experiment/ or cluster/ files
    --cfg job         print the config instead of running it; --resolve fills in interpolations
    --hydra-help      Hydra's other flags

  == Groups ==
  $APP_CONFIG_GROUPS
  == Config ==
  $CONFIG
