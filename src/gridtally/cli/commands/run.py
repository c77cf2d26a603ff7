"""Run a site: load its inbox, take points and prices, settle, and serve the pages."""

from pathlib import Path

import click

from gridtally.cli.options.declaration import argument, command, option


@command
@argument("site", type=Path, help="a folder with a gridtally.toml")
@option("--host", help="in place of the file's; any but loopback needs tokens.toml")
@option(
    "--port", type=click.IntRange(0, 65535), help="default: 8750, or any free port if that is taken"
)
@option("--once", is_flag=True, help="settle what has come, send the digest, and end")
def run(site: Path, host: str | None, port: int | None, once: bool) -> int:
    import asyncio
    import logging

    from gridtally.cli.process_settings import give_memory_back
    from gridtally.cli.terminal import warn
    from gridtally.control_room.web.app import is_loopback
    from gridtally.explain.completeness.wording import sentences
    from gridtally.live.cluster import Cluster, run_command
    from gridtally.live.connectors.health import start_logging
    from gridtally.site.holds import held_files
    from gridtally.site.runner import Site
    from gridtally.site.settings import read_site

    def announce(url: str) -> None:
        print(f"The site is at {url} (Ctrl-C stops it)", flush=True)
        print(f"Drop files in {site / config.folders.inbox.name}", flush=True)
        if not is_loopback(host or config.site.host) and not config.site.tls_cert:
            warn(["Tokens will cross the network in the clear. Set tls_cert, or use a proxy."])

    async def stay_small() -> None:
        while True:
            await asyncio.sleep(10)
            give_memory_back()

    config = read_site(site)
    start_logging()
    logging.getLogger("uvicorn").setLevel(logging.WARNING)
    with config.folders.claimed():
        if not once:
            (running := Site(config)).jobs.append(stay_small)
            running.serve(port, announce, host)
            return 0
        if config.on_kafka:  # a job that must end does not wait for a broker that is down
            run_command(config.connectors, Cluster(config.connectors).prepare())
        entries = asyncio.run((ended := Site(config, once=True)).run_once())
    loaded = sum(entry.kind == "loaded" for entry in entries)
    faults = sum(entry.kind in ("set_aside", "refused", "trouble") for entry in entries)
    print(f"Files loaded: {loaded:,}. Faults: {faults:,}. The results are in {site / 'books'}.")
    pending = sentences(ended.rounds.lacking)
    pending += (f"{each.name} is held for approval." for each in held_files(config.folders))
    pending += (
        f"Messages to {each.name} have failed, and wait for the next run: {each.error}"
        for each in ended.notifier.outbox.states()
        if each.waiting
    )
    warn(pending)
    return 1 if faults or pending else 0
