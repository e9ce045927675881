// The fleet by group, and any one line.
const LINE_COLUMNS = [["State", "words"], ["Line or group", "name"], ["Latest", "figure"], ["Loss", "figure"], ["Margin", "figure"]];
const OWN_COLUMNS = [["State", ""], ["What", "words"], ["Began", "time"]];
const STATE_WORDS = { watching: "healthy", probation: "learning", dark: "no light", silent: "silent", off: "switched off" };

const stateClass = (line) => line.severity ?? (line.state === "watching" ? "watching" : "idle");
const stateWords = (line) => line.trouble ?? STATE_WORDS[line.state] ?? line.state;
const latest = (line) => (line.is_dark ? "no light" : line.latest_db === null ? "no value" : level(line.latest_db));
const decibels = (value) => `${value.toFixed(2)} dB`;

// A group's figures are those of its worst line.
function lineRow(row, chosen) {
  const { worst } = row;
  const troubles = [["critical", row.critical], ["warning", row.warning]].filter(([, lines]) => lines);
  const inGroup = troubles.map(([severity, lines]) => `${count(lines)} ${severity}`).join(", ") || "no incident";
  const size = row.is_group ? [" ", element("span", { className: "quiet segment" }, counted(row.lines, "line"))] : [];
  const made = tableRow(LINE_COLUMNS, [
    row.is_group ? marked(worst.severity ?? "watching", inGroup) : marked(stateClass(worst), stateWords(worst)),
    [...unbroken(row.label), ...size],
    row.is_group ? [] : [latest(worst)],
    worst.loss_db ? [decibels(worst.loss_db)] : [],
    worst.margin_db === null ? [] : [decibels(worst.margin_db)],
  ]);
  const parts = row.is_group ? { under: row.name, id: "", first: 0 } : { id: row.name };
  return choice(made, `row ${row.is_group} ${row.name}`, !row.is_group && row.name === chosen?.line_id, parts);
}

function drawPath(listing) {
  const under = view.under ?? "", isListed = listing.columns.includes(under.split("=")[0]);
  const segments = !under ? [] : isListed ? [under] : under.split("/");
  const link = (text, parts) => element("a", { href: address({ view: "lines", by: view.by, ...parts }) }, text);
  const steps = segments.flatMap((segment, index) => [" / ", link(segment, { under: segments.slice(0, index + 1).join("/") })]);
  byId("path").replaceChildren(link("All lines", {}), ...steps, element("span", { className: "quiet" }, ` · ${counted(listing.lines, "line")}, the worst first`));
  byId("by").replaceChildren(new Option("By path", ""), ...listing.columns.map((column) => new Option(`By ${column}`, column)));
  Object.assign(byId("by"), { value: view.by ?? "", hidden: !listing.columns.length });
}

// One reading shows the result of a repair, although the level and the incident follow it only after several.
function remark({ latest_db: reading, level_db: usual, ...line }) {
  if (reading !== null && usual !== null && line.low_db !== null && (reading < line.low_db || reading > line.high_db)) {
    return `The latest reading has ${decibels(Math.abs(reading - usual))} ${reading < usual ? "less" : "more"} loss than the line's level.`;
  }
  const isMended = line.kind === "dark" ? line.state !== "dark" && reading !== null : line.kind === "degraded" && line.loss_db === 0;
  return isMended ? `${line.kind === "dark" ? "The light is back" : "The loss has gone"}. The incident resolves if it stays so.` : "";
}

function drawLine(line) {
  showDetail("line", line.label, stateClass(line), line.severity ? `${line.severity}, ${line.trouble}` : stateWords(line));
  byId("what").textContent = remark(line);
  byId("when").replaceChildren("Last read at ", timeOf(line.last_reading_at, 19), ".");
  const range = [line.low_db, line.high_db].map(inUnit).sort((a, b) => a - b);
  const limits = [line.min_db, line.max_db].filter((limit) => limit !== null);
  const facts = [
    ["Latest reading", latest(line)],
    ["Level", line.level_db !== null && level(line.level_db)],
    ["Loss", line.loss_db !== null && (line.loss_db ? decibels(line.loss_db) : "none")],
    ["Total loss", line.total_loss_db !== null && `${decibels(line.total_loss_db)}, from ${level(line.reference_db)}`],
    ["Learnt range", line.low_db !== null && `${range[0].toFixed(2)} to ${range[1].toFixed(2)}`],
    ["Margin to its limit", line.margin_db !== null && decibels(line.margin_db)],
  ];
  byId("facts").replaceChildren(...facts.filter(([, text]) => text).map(([name, text]) => element("div", {}, element("dt", {}, name), element("dd", {}, text))));
  byId("groups").replaceChildren(...line.groups.map(([name, label]) => {
    return choice(element("button", { title: "List this group" }, ...unbroken(label)), `group ${name}`, false, { under: name, id: "", search: "", first: 0 });
  }));
  showLink("to-line", null);
  showLink("silence", null);
  byId("plotted").textContent = `the last ${counted(line.readings.length, "reading")}`;

  byId("own-note").textContent = line.history_problem ? `older ones are missing: ${line.history_problem}` : line.incidents.length ? "" : "none";
  document.querySelector("#own-incidents tbody").replaceChildren(...line.incidents.map((incident) => {
    const state = marked(incident.state, incident.resolved_at ? incident.outcome : incident.state);
    const made = tableRow(OWN_COLUMNS, [state, [incident.what], [timeOf(incident.began_at)]]);
    const parts = { view: incident.resolved_at ? "history" : "", under: "", id: "", search: "", first: 0, ...linkTo(incident, line.line_id) };
    return choice(made, `incident ${incident.id}`, false, parts);
  }));
  plotLevels("plot", line.readings, limits, line.low_db === null ? [] : range, MINUTE);
  plotLevels("daily", line.days, limits, [], DAY);
}

// A limit is drawn only if the line comes near it, since it would otherwise flatten the plot.
function plotLevels(id, values, limits, range, leastStep) {
  const points = values.map(([t, value]) => (value === "dark" ? [t, null, null] : [t, value, value]));
  const lit = points.map(([, value]) => value).filter((value) => value !== null);
  const near = limits.filter((limit) => lit.some((value) => Math.abs(value - limit) < 3)).map(inUnit);
  const start = points[0]?.[0] ?? Date.now(), last = points.at(-1)?.[0] ?? start;
  const end = last + Math.max((last - start) / points.length || 0, leastStep);
  const chart = newChart(id, [start, end], [...lit.map(inUnit), ...range, ...near], leastStep);
  if (range.length) chart.add("rect", { x: chart.left, width: chart.right - chart.left, y: chart.y(range[1]), height: chart.y(range[0]) - chart.y(range[1]), class: "band" });
  for (const limit of near) chart.across(limit, "critical");
  for (const [t, value] of drawPoints(chart, points, end).flat()) {
    const dot = chart.add("circle", { cx: chart.x(t), cy: chart.y(value), r: t === last ? 4 : 1.8, class: "readings" });
    chart.tip(dot, `${moment(t).slice(0, leastStep === DAY ? 10 : 19)} UTC: ${value.toFixed(2)}`);
  }
}

const LINES = {
  list: "lines",
  columns: LINE_COLUMNS,
  placeholder: "Line, kind or severity",
  nothing: () => (view.search || view.under ? "No line matches." : "No worker has reported any line."),
  row: lineRow,
  isChosen: () => view.id,
  fetchDetail: (first) => fetchView("line", { id: view.id ?? first?.worst.line_id ?? "" }),
  drawDetail: drawLine,
};
