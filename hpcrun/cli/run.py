"""hpcrun run: solves a case, or a grid of them, as a Hydra application."""

import argparse

from hpcrun.sweep.hydra.application import CONFIG_NAME, Application, application, argument_parser


def _show(app: Application, parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    """Hydra's own flags, which print and do no work."""
    arguments.overrides = app.overrides
    if arguments.help:
        app.hydra.app_help(CONFIG_NAME, parser, arguments)
    elif arguments.hydra_help:
        app.hydra.hydra_help(CONFIG_NAME, parser, arguments)
    elif arguments.cfg:
        app.master()  # refuses what is unsafe to resolve
        app.hydra.show_cfg(CONFIG_NAME, app.overrides, arguments.cfg, arguments.package, arguments.resolve)
    else:
        app.hydra.show_info(arguments.info, CONFIG_NAME, app.overrides)


def main(argv: list[str]) -> int:
    parser = argument_parser("run")
    arguments = parser.parse_intermixed_args(argv)
    with application(arguments) as app:
        if arguments.help or arguments.hydra_help or arguments.cfg or arguments.info:
            app.explained(lambda app: _show(app, parser, arguments))
            return 0
        if arguments.resolve:
            parser.error("--resolve goes with --cfg job")
        return app.explained(Application.run)
