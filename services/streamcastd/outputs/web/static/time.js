// Times are shown in the stream's zone, wherever the browser is.
const DAY = 86400;
const TICKS = [1, 5, 15, 30, 60, 300, 900, 1800, 3600, 10800, 21600, 43200, DAY, 2 * DAY, 7 * DAY, 28 * DAY];
const TO_MONDAY = 3 * DAY; // the epoch was a Thursday
const formats = new Map();

function formatter(locale, options) {
  const key = JSON.stringify([locale, options]);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(locale, options));
  return formats.get(key);
}

export const seconds = (text) => (text == null ? null : Date.parse(text) / 1000);

export function duration(length) {
  const [size, unit] = [[DAY, "d"], [3600, "h"], [60, "min"]].find(([size]) => length >= size) ?? [1, "s"];
  return `${+(length / size).toFixed(length < 10 * size && size > 1 ? 1 : length < 1 ? 1 : 0)} ${unit}`;
}
export const ago = (length) => (length < 2 ? "just now" : `${duration(length)} ago`);

export function clock({ step, timezone: timeZone }) {
  const format = (options) => (time) => formatter(undefined, { timeZone, ...options }).format(1000 * time);
  const minutes = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  const hours = step >= DAY ? {} : { ...minutes, second: step < 60 ? "2-digit" : undefined };
  const date = { day: "numeric", month: "short", year: step > 7 * DAY ? "numeric" : undefined };
  const fields = { timeZone, hourCycle: "h23", ...Object.fromEntries(["year", "month", "day", "hour", "minute", "second"].map((name) => [name, "numeric"])) };

  /** What the zone's clocks show, as seconds since they showed the start of 1970. */
  function wall(time) {
    const shown = Object.fromEntries(formatter("en-US", fields).formatToParts(1000 * time).map(({ type, value }) => [type, +value]));
    return Date.UTC(shown.year, shown.month - 1, shown.day, shown.hour, shown.minute, shown.second) / 1000;
  }

  /** Round times of the local clock, and whether each is a midnight. One that summer time skips is left out. */
  function ticks(first, last, count, least = 0) {
    const rough = Math.max((last - first) / count, step >= DAY ? DAY : least);
    const size = TICKS.find((each) => each >= rough) ?? Math.ceil(rough / TICKS.at(-1)) * TICKS.at(-1);
    const found = [];
    const shift = size % (7 * DAY) ? 0 : TO_MONDAY;
    for (let shown = Math.ceil((wall(first) + shift) / size) * size - shift; shown <= wall(last) && found.length < 50; shown += size) {
      const time = [shown - DAY, shown + DAY].map((near) => shown - (wall(near) - near)).find((each) => wall(each) === shown);
      if (time >= first && time <= last) found.push([time, shown % DAY === 0]);
    }
    return found;
  }

  const [day, hour] = [format(date), format(hours)];
  return {
    ticks,
    daysBetween: (first, last) => Math.floor(wall(last) / DAY) - Math.floor(wall(first) / DAY),
    tick: (time, isMidnight) => (isMidnight ? day(time) : hour(time)),
    full: format({ weekday: "short", ...date, ...hours }),
    date: format({ day: "numeric", month: "long" }),
    dateAndYear: format({ day: "numeric", month: "long", year: "numeric" }),
    minute: format(minutes),
    weekday: format({ weekday: "short" }),
    weekdayAndHour: format({ weekday: "long", ...hours }),
    hour,
  };
}

/** For a pattern that repeats, which has weekdays or hours and no dates. */
export function cycleClock(stream, length) {
  const plain = clock(stream);
  if (length === 7 * DAY) return { ...plain, ticks: (first, last) => plain.ticks(first, last, 8, DAY), tick: plain.weekday, full: plain.weekdayAndHour };
  return length <= DAY ? { ...plain, tick: plain.hour, full: plain.hour } : plain;
}
