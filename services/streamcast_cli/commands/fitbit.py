"""`streamcast fitbit login` and `logout`."""

import argparse
import asyncio
import contextlib
import os
import sys
import threading
import webbrowser
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from pathlib import Path

from aiohttp import web

from streamcast_cli.options import given
from streamcastd.outside.fitbit import login as logins
from streamcastd.outside.fitbit import oauth
from streamcastd.outside.fitbit.api import Api
from streamcastd.outside.fitbit.login import Login
from streamcastd.outside.fitbit.requests import GoogleError, LoginError
from streamcastd.settings.address import LOOPBACK
from streamcastd.settings.config import Config, load_config
from streamcastd.settings.fitbit import folder_in
from streamcastd.settings.table import SETTINGS

CONSENT_SECONDS = 900
NO_CLIENT = "give --client with the JSON file of your OAuth client: docs/fitbit.md tells how to get one"
OPEN = """Open this address, and allow all four kinds of access:

{}

If your browser is on another machine, it will end at a page that does not load.
Then paste that page's address here."""
DONE = """Logged in. The time zone is {zone}.
A daemon that runs with --fitbit goes on by itself. Otherwise start one, and open http://localhost:8750:

    {command} --fitbit --http 8750

While your Cloud project is in Testing, Google ends this login after seven days. Publish the app to keep it."""


def main(arguments: argparse.Namespace) -> None:
    config = load_config(given(arguments, SETTINGS), os.environ, arguments.config)
    if config.state is None:
        raise ValueError("the login is kept in the state folder: give the daemon's with --state")
    try:
        if arguments.action == "login":
            asyncio.run(_log_in(config, config.state, arguments))
        else:
            asyncio.run(_log_out(config.state))
    except (GoogleError, LoginError) as error:
        raise ValueError(f"{error}; then log in again") from None
    except OSError as error:
        raise ValueError(f"cannot keep the login in {config.state}: {error.strerror}. Check --state") from None


async def _log_in(config: Config, state: Path, arguments: argparse.Namespace) -> None:
    earlier = logins.load(state)
    if (client := logins.read_client(Path(arguments.client)) if arguments.client else earlier) is None:
        raise ValueError(NO_CLIENT)
    tokens = await _ask_consent(client, opens_browser=not arguments.no_browser and _has_screen())
    if not isinstance(tokens.get("refresh_token"), str):
        raise LoginError("Google gave no lasting token: remove the app at myaccount.google.com/connections")
    api = Api(config.fitbit_url, client, tokens["access_token"])
    user = str((await api.ask("identity")).get("healthUserId", ""))
    if not logins.claim(state, user):
        remedy = f"give each person their own --state, or forget the streams and delete {folder_in(state)}"
        raise LoginError(f"these streams are of another account: {remedy}")
    zone = await api.zone() or config.fitbit_zone or config.rules.defaults.get("timezone", "UTC")
    logins.save_zone(state, zone)
    logins.save(state, replace(client, refresh_token=tokens["refresh_token"]))
    granted = str(tokens.get("scope", " ".join(oauth.SCOPES.values()))).split()
    if withheld := [name.replace("_", " ") for name, scope in oauth.SCOPES.items() if scope not in granted]:
        print(f"You did not allow {' or '.join(withheld)}, so that will be missing.")
    print(DONE.format(zone=zone, command=logins.command_for(state, "run")))


async def _ask_consent(client: Login, opens_browser: bool) -> dict[str, str]:
    loop = asyncio.get_running_loop()
    code: asyncio.Future[str] = loop.create_future()

    def take(address: str) -> str:
        try:
            found = consent.code_in(address)
            if not code.done():
                code.set_result(found)
        except LoginError as error:
            if not code.done():
                code.set_exception(error)
        except ValueError as error:
            return str(error)
        return ""

    def take_pasted(line: str) -> None:
        if line.strip() and (fault := take(line)):
            print(fault, file=sys.stderr)

    async with _redirect(take) as redirect:
        consent = oauth.Consent(client, redirect)
        print(OPEN.format(consent.address), flush=True)
        if opens_browser:
            threading.Thread(target=webbrowser.open, args=(consent.address,), daemon=True).start()
        threading.Thread(target=_read_lines, args=(loop, take_pasted), daemon=True).start()
        try:
            return await consent.exchange(await asyncio.wait_for(code, CONSENT_SECONDS))
        except TimeoutError:
            raise LoginError(f"no consent came in {CONSENT_SECONDS // 60} minutes: have the browser ready") from None


@contextlib.asynccontextmanager
async def _redirect(take: Callable[[str], str]) -> AsyncIterator[str]:
    async def answer(request: web.Request) -> web.Response:
        fault = take(str(request.rel_url))
        return web.Response(
            text=fault or "You can close this page, and go back to the terminal.", status=400 if fault else 200
        )

    application = web.Application()
    application.add_routes([web.get("/", answer)])
    await (runner := web.AppRunner(application, access_log=None, shutdown_timeout=1)).setup()
    try:
        await web.TCPSite(runner, LOOPBACK, 0).start()
        yield f"http://{LOOPBACK}:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()


def _read_lines(loop: asyncio.AbstractEventLoop, take: Callable[[str], None]) -> None:
    """Unbuffered, as Python cannot exit while a thread holds the lock of its standard input."""
    with contextlib.suppress(OSError, RuntimeError), open(0, "rb", buffering=0, closefd=False) as lines:
        for line in lines:
            loop.call_soon_threadsafe(take, line.decode(errors="replace"))


def _has_screen() -> bool:
    """Or else a browser for the terminal would take that over."""
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


async def _log_out(state: Path) -> None:
    login = logins.load(state)
    logins.remove(state)
    if login is None:
        return print("Nobody is logged in.")
    try:
        await oauth.revoke(login)
    except GoogleError as error:
        print(f"The login was not revoked, as {error}: remove the app at myaccount.google.com/connections.")
    return print("Logged out. The streams stay until you remove them with streamcast forget.")
