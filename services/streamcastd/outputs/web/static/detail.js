import { showAlertsOf, spansOf } from "./alerts.js";
import { answers, fromNow, isGoal, moment, odds, trackRecord, withUnit } from "./answers.js";
import { drawChart } from "./chart.js";
import { byId, html, number, percent, say, signed, spanOf } from "./shared.js";
import { ago, clock, cycleClock, duration, seconds } from "./time.js";

const KINDS = { gauge: "mean", sum: "total", counter: "increase" };
const SHOWN_MEMBERS = 5;
const REACHES = { "3600/172800": "Day", "86400/2592000": "Month" };
const SEASONS = { 86400: "Daily pattern", 604800: "Weekly pattern", 31536000: "Yearly pattern" };

const figure = (name, value, note, tone = "") =>
  html("div", {}, html("dt", { class: "muted" }, name), html("dd", { class: `value ${tone}` }, value), html("dd", { class: "muted" }, note));

const card = (title, note, ...children) =>
  html("section", { class: "card" }, html("div", { class: "heading" }, html("h2", {}, title), html("span", { class: "muted" }, note)), ...children);

function crossing(side, found, stream, span) {
  const name = withUnit(`${side} ${number(found.threshold, span)}`, stream.unit);
  if (found.time === stream.message.time) return figure(name, "Already", "the latest value is past it", "warn");
  const [time, earliest] = [found.time, found.earliest].map(seconds);
  const notes = [time && fromNow(time, stream), earliest && `at the earliest ${moment(earliest, stream)}`, found.chance != null && `chance ${odds(found.chance)}`];
  return figure(name, time ? moment(time, stream) : "Not forecast", notes.filter(Boolean).join("; "), time ? "warn" : "");
}

const lastHeard = (stream) => `last reading ${stream.age > 86400 ? moment(stream.last_reading, stream) : ago(stream.age)}`;

function figures(stream) {
  const { message, unit } = stream;
  const span = spanOf([message.value, ...stream.recent, ...message.forecast]);
  const shown = (value, size = span) => withUnit(number(value, size), unit);
  const between = (lower, upper) => (lower == null ? "interval not known yet" : `${number(lower, span)} to ${number(upper, span)}`);
  const horizon = duration(message.forecast.length * stream.step);
  const [gainedAt, gained] = stream.increases.at(-1) ?? [];
  const last = stream.outlook && message.increase && stream.kind === "gauge"
    ? [`Used in the last ${duration(stream.step)}`, gainedAt === seconds(message.time) ? shown(gained, Math.abs(gained)) : "–"]
    : [stream.outlook ? `Last ${duration(stream.step)}` : "Latest", shown(message.value)];
  return [
    figure(...last, lastHeard(stream), stream.stale ? "warn" : ""),
    figure(`${message.increase && stream.kind === "gauge" ? "Reading in" : "In"} ${horizon}`, shown(message.forecast.at(-1)), between(message.lower.at(-1), message.upper.at(-1))),
    message.total && figure(`${message.increase ? "Increase" : "Total"} over ${horizon}`, shown(message.total.forecast), between(message.total.lower, message.total.upper)),
    message.above && !isGoal("above", message.above, stream) && crossing("Above", message.above, stream, span),
    message.below && crossing("Below", message.below, stream, span),
    !stream.outlook && figure("Skill", stream.skill == null ? "–" : signed(stream.skill), "the share of the error saved, against repeating the last value", stream.skill > 0.005 ? "good" : ""),
    !stream.outlook && figure("Bounds held", percent(stream.achieved_coverage), `for the next step; they aim for ${percent(message.coverage)}`),
  ].filter(Boolean);
}

function members(weights) {
  const shares = Object.entries(weights).map(([name, row]) => [name, row.reduce((a, b) => a + b) / row.length]);
  const bars = shares.sort((a, b) => b[1] - a[1]).slice(0, SHOWN_MEMBERS).filter(([, share]) => share >= 0.005);
  return card("What it relies on", "mean weight", ...bars.map(([name, share]) => {
    const bar = html("i");
    bar.style.width = percent(share / bars[0][1]);
    return html("div", { class: "bar" }, html("span", {}, name), bar, html("span", {}, percent(share)));
  }));
}

const isKnown = ({ future }) => future.some((value) => value != null);
const isInUse = (driver) => isKnown(driver) && driver.gain >= 0.005;

function credit(drivers) {
  if (!drivers.some(({ name }) => name.startsWith("@weather/"))) return [];
  return [html("a", { class: "muted", href: "https://open-meteo.com/", rel: "noreferrer" }, "Weather data by Open-Meteo.com")];
}

function driverCards(drivers) {
  const cards = drivers.filter(isInUse).toSorted((a, b) => b.gain - a.gain).map((driver) => {
    const chart = html("div", { class: "chart small" });
    const meaning = html("p", { class: "muted" }, "What it adds to the forecast, by being other than usual.");
    const note = `cuts the error by ${percent(driver.gain)}`;
    return { card: card(driver.name, note, chart, meaning, ...credit([driver])), chart, title: `Effect of ${driver.name}`, profile: driver.effect };
  });
  const idle = drivers.filter((driver) => !isInUse(driver));
  const rows = idle.map((driver) =>
    html("p", {}, driver.name, html("span", { class: "muted" }, isKnown(driver) ? " has not helped so far" : " has no known future")));
  return idle.length ? [...cards, { card: card("Drivers that are left out", "", ...rows, ...credit(idle)) }] : cards;
}

function showLearnt(stream) {
  const { weights, profiles = {}, parameters } = stream.learnt;
  const box = byId("learnt");
  const seasons = Object.entries(profiles).map(([period, profile]) => {
    const title = SEASONS[period * stream.step] ?? `Pattern over ${duration(period * stream.step)}`;
    if (!profile.some(Boolean)) return { card: card(title, "", html("p", { class: "muted" }, "None yet: it needs one whole cycle.")) };
    const chart = html("div", { class: "chart small" });
    return { card: card(title, "added to the level", chart), chart, title, profile, clock: cycleClock(stream, period * stream.step) };
  });
  const drivers = driverCards(stream.drivers);
  const rows = Object.entries(parameters ?? {}).map(([name, value]) =>
    html("div", {}, html("span", { class: "muted" }, `${name} `), [value].flat().map((v) => (typeof v === "number" ? number(v) : String(v))).join(", ")));
  box.replaceChildren(...drivers.map((each) => each.card), weights ? members(weights) : card("Parameters", "", ...rows), ...seasons.map((season) => season.card));
  for (const { chart, title, profile, clock: labels = clock(stream) } of [...drivers, ...seasons].filter((each) => each.chart)) {
    const future = profile.map((value, i) => [stream.times[i] ?? stream.times[0] + i * stream.step, value]);
    drawChart(chart, { past: [], future, step: stream.step, clock: labels, label: title });
  }
}

function advice(stream) {
  const { waiting, stale, message } = stream;
  const since = stream.last_reading != null && `Its last real reading came ${ago(stream.age)}, ${moment(stream.last_reading, stream)}`;
  if (waiting) return waiting;
  if (stale) return `${since}${stream.sends_codes ? ", and it has sent only error codes since" : ""}. So this forecast is old.`;
  if (!message?.ready) return "It has seen too little to trust the bounds yet.";
  return "";
}

/** The buttons are kept while they are the same, so that a refresh takes away neither the focus nor a click. */
function showReaches(stream, pick) {
  const box = byId("reaches");
  const label = ({ step, reach }) => REACHES[`${step}/${reach}`] ?? `${duration(reach)} by ${duration(step)}`;
  const choices = [["", "Now"], ...(stream?.outlooks ?? []).map((outlook) => [outlook.name, label(outlook)])];
  box.hidden = choices.length < 2;
  if (box.dataset.choices !== String(choices)) {
    box.dataset.choices = String(choices);
    box.replaceChildren(...choices.map(([outlook, text]) => Object.assign(html("button", {}, text), { onclick: () => pick(outlook) })));
  }
  choices.forEach(([outlook], i) => box.children[i].setAttribute("aria-pressed", outlook === (stream?.outlook ?? "")));
}

export function showStream(name, stream, pick) {
  showReaches(stream, pick);
  showAlertsOf(stream);
  const message = stream?.message;
  const meter = message?.increase && stream.kind === "gauge";
  byId("name").textContent = name;
  for (const id of ["figures", "chart-card", "learnt"]) byId(id).hidden = !message;
  const said = message ? answers(stream) : [];
  byId("answers").replaceChildren(...said);
  byId("answers").hidden = !said.length;
  say("record", message && stream.outlook && trackRecord(stream));
  say("advice", stream ? advice(stream) : "There is no such stream. It may have been forgotten, or have expired.");
  say("about", message && [
    `Taken for ${stream.description}`, `the ${meter ? "last reading" : KINDS[stream.kind]} of each ${duration(stream.step)}`,
    `model ${message.model}`, `${stream.n.toLocaleString()} readings`,
    ...(stream.late ? [`${stream.late.toLocaleString()} late`] : []),
    ...(stream.codes ? [`${stream.codes.toLocaleString()} error ${stream.codes > 1 ? "codes" : "code"} left out`] : []),
  ].join(" · "));
  if (!message) return;
  byId("figures").replaceChildren(...figures(stream));
  const thresholds = [message.above, message.below].filter(Boolean).map((found) => found.threshold);
  // Over days, a meter's reading is nearly a straight line. What it gains in each step has the pattern.
  const gains = meter && stream.outlook && !thresholds.length;
  const { forecast, lower, upper } = gains ? message.increase : message;
  const horizons = byId("chart").clientWidth > 500 ? (stream.outlook ? 3 : 5) : 2;
  const from = stream.times[0] - Math.max(horizons * stream.times.length, 30) * stream.step;
  const earlier = meter && !gains ? [] : stream.earlier_forecasts.filter(([time]) => time >= from);
  const alerts = spansOf(stream).filter(([, end]) => end > from);
  byId("legend").textContent = [
    gains && `increase in each ${duration(stream.step)}`, earlier.length && "dashed: what was forecast",
    `shaded: ${percent(message.coverage)} interval`, alerts.length && "orange: alert", `times in ${stream.timezone}`,
  ].filter(Boolean).join(" · ");
  drawChart(byId("chart"), {
    earlier,
    past: (gains ? stream.increases : stream.history).filter(([time]) => time >= from),
    future: stream.times.map((time, i) => [time, forecast[i], lower[i], upper[i]]),
    step: stream.step,
    clock: clock(stream),
    thresholds,
    alerts,
    label: `History and forecast of ${name}`,
  });
  // Redrawing would take the values away from under the pointer.
  if (!byId("learnt").matches(":hover") || byId("learnt").dataset.name !== name) showLearnt(stream);
  byId("learnt").dataset.name = name;
}
