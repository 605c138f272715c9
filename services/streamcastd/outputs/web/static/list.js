// The rows of streams. The list is one stop for Tab, and the arrow keys move within it.
import { withUnit } from "./answers.js";
import { sparkline } from "./chart.js";
import { byId, html, number, signed, spanOf } from "./shared.js";
import { ago } from "./time.js";

const LONG = 30; // characters, from which a topic loses the levels that its neighbours share

const levelsOf = (stream) => [...stream.topic.split("/"), stream.source].filter(Boolean);

/** The levels that tell it from the nearest other topics above and below it stand out. */
function place(streams, i) {
  const levels = levelsOf(streams[i]);
  const isOther = (other) => String(levelsOf(other)) !== String(levels);
  const neighbours = [streams.slice(0, i).findLast(isOther), streams.slice(i).find(isOther)].filter(Boolean).map(levelsOf);
  if (levels.join("/").length < LONG || !neighbours.length) return [[streams[i].topic, streams[i].source].filter(Boolean).join(" · ")];
  const differs = levels.map((level, n) => neighbours.some((other) => other[n] !== level));
  const shown = levels.map((level, n) => (differs[n] ? html("mark", {}, level) : n === levels.length - 1 ? level : "…"));
  return shown.filter((part, n) => part !== "…" || shown[n - 1] !== "…").flatMap((part, n) => (n ? ["/", part] : [part]));
}

function cells(streams, i) {
  const stream = streams[i];
  const title = stream.field === "value" ? stream.topic.replace(/\/state$/, "").split("/").at(-1) : stream.field;
  const skill = stream.waiting ? "waiting" : stream.skill == null ? "new" : `skill ${signed(stream.skill)}`;
  const alert = stream.alerts.at(-1)?.kind;
  const value = number(stream.value, spanOf([stream.value, ...stream.recent]));
  return [
    html("b", {}, title || stream.name),
    sparkline(stream.recent),
    html("b", { class: "right" }, withUnit(value, stream.value != null && stream.unit)),
    html("span", { class: "muted" }, ...place(streams, i)),
    html("span", { class: `muted right ${stream.stale || alert ? "warn" : ""}` }, alert ?? (stream.stale ? ago(stream.age) : skill)),
  ];
}

/** A link is kept while its stream is listed, so that a refresh takes away neither the focus nor a click. */
export function showStreams(streams, shown, linkTo) {
  const list = byId("list");
  const names = JSON.stringify(streams.map((stream) => stream.name));
  if (list.dataset.names !== names) {
    const focused = list.contains(document.activeElement) && document.activeElement.title;
    list.dataset.names = names;
    list.replaceChildren(...streams.map(({ name }) => html("li", {}, html("a", { class: "row", title: name, href: linkTo(name) }))));
    [...list.querySelectorAll(".row")].find((row) => row.title === focused)?.focus();
  }
  const stop = Math.max(streams.findIndex(({ name }) => name === shown), 0);
  streams.forEach(({ name }, i) => {
    const row = list.children[i].firstChild;
    Object.assign(row, { href: linkTo(name), onclick: () => void (row.href = linkTo(name)), tabIndex: i === stop && !list.contains(document.activeElement) ? 0 : -1 });
    row.setAttribute("aria-current", name === shown);
    if (!row.matches(":active")) row.replaceChildren(...cells(streams, i));
  });
}

export function showSkipped(rows) {
  byId("list").dataset.names = "";
  byId("list").replaceChildren(...rows.map((row) => html("li", { class: "skip" },
    html("b", {}, row.topic),
    html("span", {}, `No forecast, because ${row.reason}.`),
    html("span", { class: "muted" }, `${row.messages.toLocaleString()} skipped, the last ${ago(row.age)}`),
  )));
}

function moveFocus(event) {
  const rows = [...byId("list").querySelectorAll(".row")];
  const at = rows.indexOf(document.activeElement);
  const to = { ArrowDown: at + 1, ArrowUp: at - 1, ...(at < 0 ? {} : { Home: 0, End: rows.length - 1 }) }[event.key];
  if (!rows[to]) return;
  event.preventDefault();
  rows[to].focus();
}

for (const id of ["list", "search"]) byId(id).onkeydown = moveFocus;
