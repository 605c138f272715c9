// A stream's answers, in words.
import { html, number, percent } from "./shared.js";
import { clock, duration, seconds } from "./time.js";

const TITLES = { today: "Today", tomorrow: "Tomorrow", week: "This week", month: "This month" };
const BEFORE = { today: "Yesterday", week: "Last week", month: "Last month" };

export const withUnit = (text, unit) => (unit ? `${text} ${unit}` : text);
export const odds = (chance) => (chance > 0.99 ? "over 99%" : chance < 0.01 ? "under 1%" : percent(chance));
const line = (title, parts, notes) =>
  html("li", {}, html("span", {}, html("b", { class: "title" }, title), " ", ...parts), html("span", { class: "muted" }, notes.filter(Boolean).join(" · ")));

/** A day soon gets its hour too. */
export function moment(time, stream, isExact = stream.step < 86400) {
  const { date, dateAndYear, minute, daysBetween } = clock(stream);
  const days = daysBetween(stream.now, time);
  const day = { "-1": "yesterday", 0: "today", 1: "tomorrow" }[days] ?? (Math.abs(days) > 180 ? dateAndYear : date)(time);
  return isExact && Math.abs(days) < 3 ? `${day} at ${minute(time)}` : day;
}

export function fromNow(time, stream) {
  const days = clock(stream).daysBetween(stream.now, time);
  if (days > 1) return `in ${days} days`;
  return time > stream.now && stream.step < 86400 ? `in ${duration(time - stream.now)}` : "";
}

function period(name, figures, unit, isTotal, stream) {
  const { so_far: soFar, forecast, lower, upper, previous, low, high } = figures;
  const size = Math.max((upper - lower) * 100, Math.abs(forecast) / 10);
  const plain = (value) => number(value, isTotal ? Math.abs(forecast) : Math.min(size, Math.abs(forecast) || size));
  const strong = (value, shown) => html("b", {}, withUnit(plain(value), shown));
  const range = lower == null || plain(lower) === plain(upper) ? "" : ` (${plain(lower)} to ${plain(upper)})`;
  const start = seconds(figures.start);
  const parts = name === "tomorrow" || soFar == null
    ? ["about ", strong(forecast, unit), isTotal ? "" : " on average", range]
    : [strong(soFar, unit), isTotal ? " so far" : " on average so far", ", heading for ", strong(forecast), range];
  const isReplayed = name === "today" && !(start <= stream.now && stream.now < seconds(figures.end));
  return line(TITLES[name], parts, [
    isReplayed && `By its readings' dates, today is ${moment(start, stream)}`,
    ...["above", "below"].map((side) => figures[side]?.chance != null && `Chance of ending ${side} ${number(figures[side].threshold, figures[side].threshold)}: ${odds(figures[side].chance)}`),
    low != null && low !== high && `Low ${plain(low)}, high ${plain(high)}`,
    previous != null && BEFORE[name] && `${BEFORE[name]} ${plain(previous)}`,
    name === "month" && `From ${clock(stream).date(start)}`,
    stream.began > start + stream.step && `Heard since ${moment(stream.began, stream)}, and estimated before that`,
  ]);
}

function crossing({ side, threshold, time, earliest, latest, chance, until, is_past: isPast }, stream) {
  const title = withUnit(`${side === "above" ? "Above" : "Below"} ${number(threshold, threshold)}`, stream.unit);
  const when = (each) => moment(each, stream);
  if (isPast) return line(title, [html("b", { class: "warn" }, stream.stale ? "when last heard" : "now")], []);
  const likely = chance != null && `Chance by ${when(until)}: ${odds(chance)}`;
  const notes = [earliest && `At the earliest ${when(earliest)}`, latest && `At the latest ${when(latest)}`, likely];
  if (time == null) return line(title, [`is not expected by ${when(until)}`], notes);
  const left = fromNow(time, stream);
  return line(title, ["around ", html("b", { class: "warn" }, when(time)), left && `, ${left}`], notes);
}

/** A threshold that no step comes near is a goal for the day's total, which has its own chance. */
export const isGoal = (side, { earliest }, { summary }) => Boolean(summary?.today?.[side]) && earliest == null;

export function answers(stream) {
  const { summary } = stream;
  const lines = stream.crossings.filter((each) => !isGoal(each.side, each, stream)).map((each) => crossing(each, stream));
  if (!summary) return lines;
  const [periods, unit] = summary.kwh ? [summary.kwh, "kWh"] : [summary, summary.unit];
  const isTotal = Boolean(summary.kwh) || summary.of === "totals";
  const known = Object.keys(TITLES).filter((name) => periods[name]);
  return [...lines, ...known.map((name) => period(name, periods[name], unit, isTotal, stream))];
}

export function trackRecord({ message: { record, coverage, increase }, step, unit, kind }) {
  if (!record) return "It has no track record yet: none of its forecasts has come due.";
  const span = Math.max(record.error, record.rule_of_thumb);
  const size = (error) => withUnit(number(error, 10 * span), unit);
  const steps = { 3600: "hour", 86400: "day" }[step] ?? "step";
  const what = `each ${steps}'s ${increase ? "use" : kind === "gauge" ? "mean" : "total"}`;
  return [
    `Over the last ${record.steps.toLocaleString()} ${steps}${record.steps > 1 ? "s" : ""}, and up to ${duration(record.reach)} ahead,`,
    `its forecast of ${what} was typically off by ${size(record.error)}.`,
    `A rule of thumb (no change, or the usual for that time) was off by ${size(record.rule_of_thumb)}.`,
    record.held == null ? "" : `The bounds held ${percent(record.held)} of the time, and aim for ${percent(coverage)}.`,
  ].join(" ");
}
