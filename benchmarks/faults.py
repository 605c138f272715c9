"""Mix faults, upkeep commands, reloads and revised readings, and check that no reading is lost or doubled.

usage: [VERBOSE=1] faults.py [ROUNDS [SEED]]
A disk that was full gets its space back, and a deleted folder is saved again, before the daemon is killed:
docs/reliability.md promises no more.
"""

import contextlib
import json
import logging
import math
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from datetime import datetime
from pathlib import Path

from common import MOSQUITTO, T0, Broker, Client, Clock, Running, report

from streamcast.routing.topics import Key
from streamcast.spelling.durations import format_time
from streamcastd.state.folder import open_state
from tests.brokers import COMMAND, streamcast, wait_for

STREAMS = 4
YEAR = 365 * 86_400
REVISED = 30  # minutes back, at the most; commands keep to earlier ones, as a time that they have changed is settled


def at(minute):
    return format_time(T0 + 60 * minute)


class Sensor:
    """With what the daemon should have of it."""

    def __init__(self, number):
        self.number, self.topic, self.named_at = number, f"in/{number}/0", 0
        self.values, self.imported = {}, 0

    def read(self, minute):
        return round(20 + self.number + 3 * math.sin(minute / 9) + minute * 7 % 11 / 10, 2)


class Sensors(threading.Thread):
    """They report all the while, and each waits for the broker's acknowledgement."""

    def __init__(self, client, seed):
        super().__init__(daemon=True)
        self.client, self.minutes, self.enough, self.random = client, 0, threading.Event(), random.Random(seed)
        self.all, self.revisions, self.between_minutes = list(map(Sensor, range(STREAMS))), 0, threading.Lock()
        self.acknowledged = threading.Semaphore(0)
        client.paho.on_publish = lambda *_: self.acknowledged.release()
        client.paho.reconnect_delay_set(0.1, 0.5)

    def run(self):
        while not self.enough.wait(0.02):
            with self.between_minutes:
                for sensor in self.all:
                    earlier = self.minutes - self.random.randint(3, REVISED)
                    if self.random.random() < 0.005 and earlier > sensor.named_at + REVISED:
                        self.send(sensor, earlier, round(sensor.values[earlier] + 1, 2))
                        self.revisions += 1
                    self.send(sensor, self.minutes, sensor.read(self.minutes))
                self.minutes += 1

    def send(self, sensor, minute, value):
        sensor.values[minute] = value
        # The padding fills the journal, so that faults also fall among snapshots and trimming.
        payload = {"time": T0 + 60 * minute, "value": value, "pad": "x" * 2000}
        self.client.paho.publish(sensor.topic, json.dumps(payload), qos=1)
        self.acknowledged.acquire()


class Faults:
    def __init__(self, folder, broker, sensors, seed):
        self.folder, self.broker, self.random, self.clock = folder, broker, random.Random(seed), Clock(folder)
        self.sensors, self.state, self.rules = sensors, folder / "state", folder / "rules.toml"
        self.rules.write_text("")
        self.running = contextlib.ExitStack()
        self.start()

    def start(self):
        self.running.close()
        flags = ["--broker", self.broker.url, "--state", self.state, "--topic", "in/#", "--expire", "1h"]
        flags += ["--config", self.rules]
        flags += ["--max-history", 10**6, "--mqtt-version", self.random.choice(["3.1.1", "5"])]
        self.daemon = self.running.enter_context(Running(self.folder, *flags, clock=self.clock))

    def pause(self):
        time.sleep(self.random.uniform(0, 1))

    def kill(self):
        if self.random.random() < 0.8:  # or else in the middle of its start
            self.daemon.online()
        self.pause()
        self.daemon.stop(signal.SIGKILL)
        self.start()

    def restart_broker(self):
        self.broker.stop(signal.SIGTERM)
        self.pause()
        self.broker.start()

    def leap(self):
        self.clock.set(offset := self.random.choice([0, 3600, -3600, YEAR, -YEAR]))
        logging.debug("The clock is %d s ahead", offset)

    def fill_disk(self):
        self.daemon.online()
        failures = self.daemon.log.count("Cannot save")
        self.daemon.limit(resource.RLIMIT_FSIZE, 20_000)  # with room for its log
        self.daemon.says("Cannot save", failures + 1)
        self.random.choice([self.pause, self.leap, self.restart_broker])()
        self.daemon.limit(resource.RLIMIT_FSIZE, resource.RLIM_INFINITY)
        self.daemon.says("Saving to", failures + 1)

    def delete_folder(self):
        failures = self.daemon.online().log.count("Cannot save")
        shutil.rmtree(self.state.rename(self.folder / "deleted"))
        self.daemon.says("Saving to", failures + 1)

    def reload(self):
        good = f'[[rule]]\ntopic = "in/{self.random.randrange(STREAMS)}/+"\nhorizon = {self.random.randint(5, 30)}'
        for text, said in (("horizon = ", "old rules stay"), (good, "Reloaded")):
            count = self.daemon.online().log.count(said)
            self.rules.write_text(text)
            self.daemon.process.send_signal(signal.SIGHUP)
            if text is not good or self.random.random() < 0.5:  # or else the next fault may come halfway
                self.daemon.says(said, count + 1)

    def rename(self):
        sensor = self.random.choice(self.sensors.all)
        with self.sensors.between_minutes:
            old, sensor.named_at = sensor.topic, self.sensors.minutes + 1
            sensor.topic = f"in/{sensor.number}/{sensor.named_at}"
        self.learnt(sensor)  # so all that went to the old topic has come
        self.command("rename", old, sensor.topic, if_done="there is no stream")

    def forget(self):
        sensor, minutes = self.stretch()
        self.command("forget", sensor.topic, "--from", at(minutes.start), "--to", at(minutes.stop), if_done="no steps")
        for minute in minutes:
            sensor.values.pop(minute, None)

    def import_(self):
        (sensor, minutes), replaces, offset = self.stretch(), self.random.random() < 0.5, self.random.randint(1, 5)
        values = {minute: round(sensor.read(minute) + offset, 2) for minute in minutes}
        (path := self.folder / "in.csv").write_text("t,x\n" + "".join(f"{at(t)},{y}\n" for t, y in values.items()))
        self.command("import", path, "--topic", sensor.topic, *["--replace"] * replaces)
        sensor.imported += len(values.keys() - set(sensor.values))
        sensor.values.update({minute: y for minute, y in values.items() if replaces or minute not in sensor.values})

    def export(self):
        sensor, minutes = self.stretch()
        rows = (row.split(",") for row in self.command("export", sensor.topic).splitlines()[1:])
        found = {time: float(value) for time, value, *_ in rows}
        pairs = {minute: (found.get(at(minute)), sensor.values.get(minute)) for minute in range(minutes.stop)}
        wrong = {minute: pair for minute, pair in pairs.items() if not is_right(*pair)}
        assert not wrong, f"{sensor.topic} has, and should have: {list(wrong.items())[:20]}"

    def learnt(self, sensor):
        """The last minute that the daemon has, once that is any."""
        topic = f"streamcast/forecast/{sensor.topic}/value"
        message = wait_for(lambda: self.sensors.client.last(topic))
        return round((datetime.fromisoformat(json.loads(message.payload)["time"]).timestamp() - T0) / 60)

    def stretch(self):
        sensor = self.random.choice(self.sensors.all)
        last = wait_for(lambda: max(self.learnt(sensor) - 2 * REVISED - 150, 0))
        return sensor, range(
            first := self.random.randint(max(last - 3000, 1), last), first + self.random.randint(20, 150)
        )

    def command(self, *words, if_done=None):
        """It may be killed halfway, or the daemon may, or be stopped. Then it is given again."""
        words, mishap = (
            [*map(str, words), "--state", str(self.state)],
            self.random.choice(["none", "it", "daemon", "stop"]),
        )
        if mishap == "stop":
            self.daemon.stop(self.random.choice([signal.SIGKILL, signal.SIGTERM]))
        if mishap != "none":
            with subprocess.Popen([*COMMAND, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as first:
                time.sleep(self.random.uniform(0.3, 1.5))
                if mishap == "daemon":
                    self.daemon.stop(signal.SIGKILL)
                elif mishap == "it" or self.random.random() < 0.5:
                    first.kill()
                if mishap != "it":
                    self.start()
        done = streamcast(*words)
        logging.debug("%s, after the mishap %r: %s%s", words, mishap, done.stdout[:200], done.stderr)
        assert done.returncode == 0 or (if_done and if_done in done.stderr), done.stderr
        return done.stdout


def main(rounds=500, seed=0):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settings = f"allow_anonymous true\nmax_queued_messages 0\npersistence true\npersistence_location {folder}/"
        with Broker(folder, settings) as broker, Client(broker.port) as client:
            sensors, done = Sensors(client, seed), Counter()
            faults = Faults(folder, broker, sensors, seed)
            mishaps = [faults.kill, faults.restart_broker, faults.leap, faults.fill_disk]
            upkeep = [faults.delete_folder, faults.reload, faults.rename, faults.forget, faults.import_, faults.export]
            with faults.running:
                faults.daemon.online()
                sensors.start()
                for _ in range(rounds):
                    fault = faults.random.choice([*mishaps, *mishaps, *upkeep])
                    logging.debug("%s at minute %d", fault.__name__, sensors.minutes)
                    fault()
                    faults.pause()
                    done[fault.__name__.strip("_")] += 1
                    del client.messages[:-5000]
                sensors.enough.set()
                sensors.join()
                with contextlib.suppress(AssertionError):
                    for sensor in sensors.all:
                        client.forecast(f"{sensor.topic}/value", sensors.minutes + sensor.imported)
                faults.daemon.stop()
        done["revised reading"] = sensors.revisions
        report("Faults", ", ".join(f"{count} × {name}" for name, count in sorted(done.items())))
        return check(folder / "state", sensors)


def is_right(found, expected):
    return found == expected or (None not in (found, expected) and math.isclose(found, expected, rel_tol=1e-6))


def check(state, sensors):
    with open_state(state) as store:
        keys = [Key(sensor.topic, "", "value") for sensor in sensors.all]
        counts = [store.summaries()[key].n for key in keys]
        histories = [[(round(step.start - T0) // 60, step.value) for step in store.history(key)] for key in keys]
    pairs = zip(sensors.all, histories, strict=True)
    right = sum(is_right(value, sensor.values.get(minute)) for sensor, history in pairs for minute, value in history)
    sent, steps = (
        [sensors.minutes + each.imported for each in sensors.all],
        sum(len(each.values) for each in sensors.all),
    )
    counted, whole = counts == sent, right == sum(map(len, histories)) == steps
    report("Readings counted", f"{sum(counts):,} of {sum(sent):,}", "each once", counted)
    report("Steps in the history", f"{right:,} right of {sum(map(len, histories)):,}; {steps:,} are due", "all", whole)
    for sensor, history in zip(sensors.all, map(dict, histories), strict=True):
        minutes = sorted(history.keys() | sensor.values.keys())
        if wrong := [each for each in minutes if not is_right(history.get(each), sensor.values.get(each))]:
            report(sensor.topic, f"wrong at the minutes {wrong[:20]}")
    return counted and whole


if __name__ == "__main__":
    if not MOSQUITTO:
        sys.exit("This benchmark needs Mosquitto.")
    logging.basicConfig(format="%(message)s", level="DEBUG" if os.environ.get("VERBOSE") else "WARNING")
    sys.exit(not main(*map(int, sys.argv[1:])))
