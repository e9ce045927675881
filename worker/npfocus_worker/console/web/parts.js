// What the views have in common: the address, which holds what is chosen, and the parts that they are built from.
const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const address = (parts) => `#${new URLSearchParams(Object.entries(parts).filter(([, value]) => value))}`;

const decibels = (value) => `${value.toFixed(2)} dB`;

const AXIS_WIDTH = 42;
const NO_CHOICE = { first: 0, incident: "", line: "", scope: "", at: "", id: "", finding: "" };
const toLine = (id) => ({ ...NO_CHOICE, view: "lines", search: "", by: "", under: id.replace(/\/?[^/]*$/, ""), id });

let view = {};

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// The browser's Back button undoes a step, unless it is `slight`. The step that is left keeps the reader's place.
// `scroll` says where the window goes once the new view is drawn.
function change(parts, slight = false, scroll = null) {
  history.replaceState({ window: scrollY, listing: byId("listing").scrollTop }, "");
  history[slight ? "replaceState" : "pushState"](null, "", address({ ...view, ...parts }));
  readAddress(scroll);
}

// On a phone, what is chosen in a table is shown above it.
function choice(made, key, isChosen, parts) {
  made.dataset.key = key;
  made.onclick = () => change(parts, false, made.tagName === "TR" || "view" in parts || "under" in parts ? "top" : null);
  return Object.assign(made, { ariaCurrent: isChosen });
}

// Each column is a heading and a class. Each cell is a list of nodes.
function tableRow(columns, cells) {
  const made = element("tr", { tabIndex: 0 }, ...cells.map((cell, index) => {
    const td = element("td", { className: columns[index][1] }, ...cell);
    td.dataset.heading = columns[index][0];
    return td;
  }));
  made.onkeydown = (event) => event.key === "Enter" && made.click();
  return made;
}

const marked = (state, text) => [element("i", { className: `is-${state}` }), text];
const sizeOf = (lines) => [" ", element("span", { className: "quiet segment" }, counted(lines, "line"))];

function marginOf({ margin_db: margin, has_little_margin: isLittle }) {
  if (margin === null) return [];
  return [element("span", { className: margin < 0 ? "is-past" : isLittle ? "is-little" : "" }, decibels(margin))];
}

// The start that these ids have in common, up to a slash.
function sharedPath(names) {
  let shared = names.length > 1 ? names[0].slice(0, names[0].lastIndexOf("/") + 1) : "";
  while (!names.every((name) => name.startsWith(shared))) shared = shared.replace(/[^/]*\/$/, "");
  return shared;
}

// A fact without a value is left out.
function drawFacts(facts) {
  byId("facts").replaceChildren(...facts.filter(([, value]) => value).map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))));
}

// What the latest reading shows of a line that has an incident, against its level from before the fault.
function progressOf({ tone, words, kind, latest_db: reading, loss_db: loss, level_before_db: before }) {
  if (tone === "mended") return `Back at its level from before the fault, ${level(before)}. The incident resolves if it stays so.`;
  if (reading === null || before === null || !loss || !["degraded", "out of range"].includes(words)) return "";
  return `${kind === "dark" ? "The light is back, but " : ""}${decibels(loss)} of loss remains. It reads ${level(reading)}, and read ${level(before)} before the fault.`;
}

// A time in UTC, and beside it the reader's own, if that differs. Its date is left out if it is the same.
function timeOf(text, length = 16) {
  const t = new Date(text), utc = moment(t), local = moment(t - t.getTimezoneOffset() * MINUTE);
  const made = element("time", { dateTime: t.toISOString() }, element("span", {}, `${utc.slice(0, length)} UTC`));
  const from = local.slice(0, 10) === utc.slice(0, 10) ? 11 : 0;
  if (local !== utc) made.append(" ", element("span", { className: "quiet" }, `(${local.slice(from, length)} local)`));
  return made;
}

// Received power is the negative of the attenuation.
const inUnit = (decibels) => (decibels === null || byId("unit").value === "dB" ? decibels : -decibels);
const level = (decibels) => `${inUnit(decibels).toFixed(2)} ${byId("unit").value}`;

function showDetail(kind, name, state, stateText) {
  byId("detail").dataset.shows = kind;
  byId("where").replaceChildren(...unbroken(name));
  Object.assign(byId("state"), { className: `is-${state}`, textContent: stateText });
}

function showLink(id, href) {
  Object.assign(byId(id), { hidden: !href, href: href ?? "" });
}

function newChart(id, times, values, leastStep = 0) {
  const chart = new Chart(id, times, extent(values, 1), AXIS_WIDTH);
  chart.add("text", { x: 0, y: chart.bottom + 16 }, leastStep < DAY ? "UTC" : "");
  return chart.valueAxis(values.some((value) => value !== null) ? figure : null).timeAxis(leastStep);
}

// Each point is a time, and the least and greatest attenuation from then on. The greatest is null if the line was
// dark at some time, and the least if it was throughout. A point that is only a time breaks the line.
// Returns the runs of points that have light.
function drawPoints(chart, points, end) {
  const lit = [[]];
  let darkSince = null;
  points.forEach(([t, low, high], index) => {
    if (high === null) darkSince ??= t;
    if (darkSince !== null && points[index + 1]?.[2] !== null) {
      chart.shade(darkSince, points[index + 1]?.[0] ?? end, "dark");
      darkSince = null;
    }
    if ((low ?? null) === null) lit.push([]);
    else lit.at(-1).push([t, inUnit(low), inUnit(high ?? low)]);
  });
  for (const run of lit.filter((each) => each.length)) {
    const outline = [...run.map(([t, low]) => [t, low]), ...run.map(([t, , high]) => [t, high]).reverse()];
    chart.add("path", { d: `M${chart.points(outline)}Z`, class: "readings", "stroke-linecap": "round" });
  }
  return lit;
}
