"""``torsomap dashboard``."""

from torsomap.commands import options


def dashboard(
    port: options.Port = None,
    address: options.Address = None,
    token: options.Token = None,
    no_browser: options.NoBrowser = False,
    acquisition: options.Acquisition = None,
    processing: options.Processing = None,
    keys: options.Keys = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
) -> None:
    """Serve the dashboard alone.

    It may start before or after the other nodes.
    """
    from dashboard.server import DashboardServer
    from torsomap.console import open_browser
    from torsomap.signals import stop_on_signals

    settings = options.gather_settings(
        config,
        overrides,
        dashboard={"port": port, "address": address, "token": token},
        bus={"acquisition": acquisition, "processing": processing, "keys": keys},
    )
    with stop_on_signals() as stop:
        server = DashboardServer(settings.dashboard, settings.bus)
        print(f"Dashboard: {server.url}", flush=True)
        if not no_browser:
            open_browser(server.url)
        server.run(stop)
