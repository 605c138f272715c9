"""The page's answers and its navigation, in a real browser whose zone is not the streams'."""

import re
import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect, sync_playwright

from streamcast.spelling.durations import DAY, HOUR
from tests.brokers import Broker, Client, Clock, Running, needs, wait_for
from tests.daemon.open_meteo import OpenMeteo
from tests.daemon.test_page import CHROMIUM
from tests.series import noise

pytestmark = needs(CHROMIUM, "Chromium")
BERLIN = ZoneInfo("Europe/Berlin")
NOW = datetime(2026, 3, 28, 18, tzinfo=BERLIN).timestamp()  # the clocks change tonight
LONG = "plant/building-north/floor-02/room-{:03}/climate-controller/measurements/state"
RULES = """
timezone = "Europe/Berlin"
[[rule]]
topic = "tank"
below = 100
unit = "l"
[[rule]]
topic = "meter"
unit = "kWh"
"""


def hourly(value_at, days, until=NOW):
    return [{"time": until - HOUR * ago, "value": value_at(ago)} for ago in range(24 * days, -1, -1)]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    folder, wobble = tmp_path_factory.mktemp("page"), noise(1000).tolist()
    (clock := Clock(folder)).set(NOW + 60 - time.time())
    (folder / "rules.toml").write_text(RULES)
    refusal = lambda _: (400, {"reason": "No such key in ?apikey=s3cret"}, {"Retry-After": "9000"})  # noqa: E731
    with Broker(folder) as broker, OpenMeteo(refusal) as weather, Client(broker.port, "none") as client:
        flags = ["--broker", broker.url, "--http", 0, "--state", "none", "--config", folder / "rules.toml"]
        flags += ["--location", "52,13", "--weather-url", f"{weather.url}?apikey=s3cret"]
        with Running(folder, *flags, clock=clock).online() as daemon, sync_playwright() as playwright:
            client.send("meter", hourly(lambda ago: 9000 - ago / 2, 30))
            client.send("tank", hourly(lambda ago: 340 + ago + wobble[ago] / 10, 16))
            client.send("office", hourly(lambda ago: 20 + 3 * (ago // 24 % 7 < 5) + wobble[ago] / 10, 22))
            client.send("dead", hourly(lambda ago: 5 + wobble[ago], 2, NOW - 6 * DAY))
            client.send("probe", hourly(lambda ago: -127 if ago < 8 else 20 + wobble[ago], 2))
            client.send("lost", hourly(lambda _: -127, 1))
            client.send("new", [{"time": NOW - ago, "value": 1} for ago in (990, 700, 690, 420, 417, 30, 1)])
            for room in range(300):
                client.send(LONG.format(room), "1")
            wait_for(
                lambda: '"streams":307' in daemon.get("api")[1] and "queued_messages 0" in daemon.get("metrics")[1]
            )
            expect.set_options(timeout=30_000)
            chromium = playwright.chromium.launch(executable_path=CHROMIUM)
            yield chromium.new_context(locale="en-GB", timezone_id="America/Los_Angeles", base_url=daemon.page)


@pytest.fixture
def page(browser):
    faults = []
    with browser.new_page() as page:
        page.on("pageerror", faults.append)
        yield page
    assert not faults


def test_a_meter_leads_with_its_answers_and_shows_what_it_used_and_its_record(page):
    page.goto("#stream=meter/value&outlook=1d")
    expect(page.locator("#answers li").first).to_contain_text(re.compile(r"Today 9 kWh so far, heading for 12"))
    expect(page.locator("#answers")).to_contain_text("Tomorrow about 11.5 kWh")
    expect(page.locator("#figures > div").first).to_contain_text("Used in the last 1 d12 kWh")
    expect(page.locator("#record")).to_contain_text(re.compile(r"typically off by .* kWh.*rule of thumb.*bounds held"))
    expect(page.locator("#chart .earlier")).to_have_count(1)
    expect(page.locator("#figures")).not_to_contain_text("Skill")


def test_a_tank_has_its_date_counted_from_now(page):
    page.goto("#stream=tank/value&outlook=1d")
    expect(page.locator("#answers li").first).to_contain_text(re.compile(r"Below 100 l around \d+ April, in"))
    date, days = re.search(r"Below 100 l(\d+ April)in (\d+) days", page.text_content("#figures")).groups()
    assert 9 <= int(days) <= 14
    assert date == f"{datetime.fromtimestamp(NOW, BERLIN) + timedelta(int(days)):%-d %B}"


def test_a_sensor_that_says_nothing_real_was_not_heard_just_now(page):
    page.goto("#stream=dead/value")
    expect(page.locator("#figures")).to_contain_text("last reading 22 March")
    page.goto("#stream=probe/value")
    expect(page.locator("#advice")).to_contain_text("8 h ago, today at 10:00, and it has sent only error codes since")
    for name, reason in (("lost", "nothing but error codes"), ("new", "7 readings have not come at a steady pace")):
        page.goto(f"#stream={name}/value")
        expect(page.locator("#advice")).to_contain_text(reason)
        expect(page.locator("#detail")).not_to_contain_text(re.compile("just now|at least"), use_inner_text=True)


def test_times_are_the_streams_and_a_week_has_weekdays(page):
    page.goto("#stream=office/value&outlook=1h")
    expect(page.locator("#legend")).to_contain_text("times in Europe/Berlin")
    box = page.locator("#chart").bounding_box()
    page.locator("#chart").hover(position={"x": box["width"] - 2, "y": 100})
    expect(page.locator("#chart .tip")).to_contain_text("Mon 30 Mar, 19:00")
    ticks = {each.text_content(): float(each.get_attribute("x")) for each in page.locator("#chart text").all()}
    assert (ticks["30 Mar"] - ticks["29 Mar"]) / (ticks["29 Mar"] - ticks["28 Mar"]) == pytest.approx(23 / 24)
    week = page.locator(".card", has_text="Weekly pattern")
    expect(week).to_contain_text("MonTueWed")
    expect(week).not_to_contain_text(re.compile("Mar|Apr"))


def test_a_link_a_reload_and_back_keep_the_tab_and_the_search(page):
    page.goto("")
    page.fill("#search", "tank")
    page.click(".row[title='tank/value']")
    for tab in ("Day", "Month"):
        page.get_by_role("button", name=tab).click()
    for action, tab in ((page.reload, "Month"), (page.go_back, "Day")):
        action()
        expect(page.locator("#reaches [aria-pressed=true]")).to_have_text(tab)
        expect(page.locator("#search")).to_have_value("tank")
        expect(page.locator(".row")).to_have_count(1)
        expect(page).to_have_title("tank/value · streamcast")


def test_long_topics_show_where_they_differ_and_the_keyboard_is_quick(page):
    page.goto("#stream=meter/value")
    expect(page.locator(".row")).to_have_count(50)
    rows = page.locator(".row", has_text="room-01")
    assert rows.locator("mark").all_inner_texts() == [f"room-01{n}" for n in range(10)]
    assert page.evaluate("[...document.querySelectorAll('.row > *')].every((e) => e.scrollWidth <= e.clientWidth + 1)")
    page.focus("#search")
    presses = 0
    while page.evaluate("document.activeElement.parentNode.id") != "reaches" and presses < 9:
        page.keyboard.press("Tab")
        presses += 1
    assert presses <= 6
    page.focus("#search")
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#name")).to_have_text("lost/value")
    expect(page.locator("#name")).to_be_focused()


def test_a_weather_server_that_fails_is_named_without_its_key(page):
    page.goto("")
    expect(page.locator("#weather")).to_contain_text(re.compile(r"failed since 28 Mar.*it answers 400: 'No such key"))
    expect(page.locator("#weather")).not_to_contain_text("s3cret")
