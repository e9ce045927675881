// The fleet by group, and any one line.
const LINE_COLUMNS = [["State", "words"], ["Line or group", "name"], ["Latest", "figure"], ["Loss", "figure"], ["Margin", "figure"]];
const OWN_COLUMNS = [["State", "words"], ["What", "words"], ["Began", "time"], ["Ended", "time"]];

const latest = (line) => (line.is_dark ? "no light" : line.latest_db === null ? "no value" : level(line.latest_db));
// The group of the lines that have no cable is named `cable=`.
const groupName = (name) => (name.endsWith("=") ? `No ${name.slice(0, -1)}` : name);

function lineRow(row, chosen) {
  const made = tableRow(LINE_COLUMNS, [
    marked(row.tone, row.words),
    row.is_group ? [...unbroken(groupName(row.label)), ...sizeOf(row.lines)] : unbroken(row.label),
    row.is_group ? [] : [latest(row)],
    row.loss_db ? [decibels(row.loss_db)] : [],
    marginOf(row),
  ]);
  const parts = row.is_group ? { under: row.name, id: "", first: 0 } : { id: row.name };
  return choice(made, `row ${row.is_group} ${row.name}`, !row.is_group && row.name === chosen?.line_id, parts);
}

function drawPath(listing, kind) {
  const under = view.under ?? "", segments = !under ? [] : /^[^/]*=/.test(under) ? [under] : under.split("/");
  const link = (text, parts) => element("a", { href: address({ view: view.view, by: view.by, days: view.days, ...parts }) }, text);
  const steps = segments.flatMap((segment, index) => [" / ", link(groupName(segment), { under: segments.slice(0, index + 1).join("/") })]);
  byId("path").replaceChildren(link("All lines", {}), ...steps);
  byId("path").hidden = kind !== LINES && !under;
  byId("by").hidden = kind !== LINES || !listing.columns.length;
  if (kind !== LINES) return;
  byId("path").append(element("span", { className: "quiet" }, ` · ${counted(listing.lines, "line")}, the worst first`));
  byId("by").replaceChildren(new Option("By path", ""), ...listing.columns.map((column) => new Option(`By ${column}`, column)));
  byId("by").value = view.by ?? "";
}

// One reading shows a change, although the level and any incident follow it only after several.
function remark(line) {
  const { latest_db: reading, level_db: usual } = line;
  if (line.kind || reading === null || usual === null || line.low_db === null) return progressOf(line);
  if (line.low_db <= reading && reading <= line.high_db) return "";
  return `The latest reading has ${decibels(Math.abs(reading - usual))} ${reading < usual ? "less" : "more"} loss than the line's level.`;
}

function drawLine(line) {
  showDetail("line", line.label, line.tone, ["critical", "warning"].includes(line.tone) ? `${line.tone}, ${line.words}` : line.words);
  byId("what").textContent = remark(line);
  byId("when").replaceChildren("Last read at ", timeOf(line.last_reading_at, 19), ".");
  // A line learns its range around a faulty level too. What a technician aims for is the range from before.
  const before = line.level_before_db, shift = before === null || line.low_db === null ? 0 : before - (line.level_db ?? (line.low_db + line.high_db) / 2);
  const range = line.low_db === null ? [] : [line.low_db + shift, line.high_db + shift].map(inUnit).sort((a, b) => a - b);
  const limits = [line.min_db, line.max_db].filter((limit) => limit !== null);
  const total = before === null || line.loss_db === null || line.reference_db === null ? line.total_loss_db : before + line.loss_db - line.reference_db;
  drawFacts([
    ["Latest reading", latest(line)],
    before === null ? ["Level", line.level_db !== null && level(line.level_db)] : ["Before the fault", level(before)],
    ["Loss", line.loss_db !== null && (line.loss_db ? decibels(line.loss_db) : "none")],
    ["Total loss", total !== null && `${decibels(Math.round(100 * total) / 100 + 0)}, from ${level(line.reference_db)}`],
    ["Healthy range", range.length && `${range[0].toFixed(2)} to ${range[1].toFixed(2)}`],
    [limits.length > 1 ? "Limits" : "Limit", limits.map(level).join(" and ")],
    ["Margin", marginOf(line)[0]],
  ]);
  byId("groups").replaceChildren(...line.groups.map(([name, label]) => {
    return choice(element("button", { title: "List this group" }, ...unbroken(label)), `group ${name}`, false, { under: name, id: "", search: "", first: 0 });
  }));
  showLink("to-line", null);
  showLink("silence", null);
  byId("plotted").textContent = `the last ${counted(line.readings.length, "reading")}`;

  byId("own-note").textContent = line.history_problem ? `older ones are missing: ${line.history_problem}` : line.incidents.length ? "" : "none";
  document.querySelector("#own-incidents tbody").replaceChildren(...line.incidents.map((incident) => {
    const state = incident.resolved_at ? marked("resolved", incident.outcome) : marked(line.tone, line.tone);
    const ended = incident.resolved_at ? [timeOf(incident.resolved_at)] : [];
    const made = tableRow(OWN_COLUMNS, [state, [incident.what], [timeOf(incident.began_at)], ended]);
    const parts = { view: incident.resolved_at ? "history" : "", under: "", id: "", search: "", first: 0, ...linkTo(incident, line.line_id) };
    return choice(made, `incident ${incident.id}`, false, parts);
  }));
  plotLevels("plot", line.readings, limits, range, MINUTE);
  plotLevels("daily", line.days, limits, [], DAY);
}

// A missing value, or a wait of several polls for the next, breaks the line.
function pointsOf(values) {
  const steps = values.slice(1).map(([t], index) => t - values[index][0]), usual = steps.toSorted((a, b) => a - b)[steps.length >> 1];
  return values.flatMap(([t, value], index) => {
    const point = value === null ? [t] : value === "dark" ? [t, null, null] : [t, value, value];
    return usual && steps[index] > 4 * usual ? [point, [t + usual]] : [point];
  });
}

// A limit is drawn only if the line comes near it, since it would otherwise flatten the plot.
function plotLevels(id, values, limits, range, leastStep) {
  const points = pointsOf(values), lit = points.map(([, value]) => value ?? null).filter((value) => value !== null);
  const near = limits.filter((limit) => lit.some((value) => Math.abs(value - limit) < 3)).map(inUnit);
  const start = points[0]?.[0] ?? Date.now(), last = points.at(-1)?.[0] ?? start;
  const end = last + Math.max((last - start) / points.length || 0, leastStep);
  const chart = newChart(id, [start, end], [...lit.map(inUnit), ...range, ...near], leastStep);
  if (range.length) chart.add("rect", { x: chart.left, width: chart.right - chart.left, y: chart.y(range[1]), height: chart.y(range[0]) - chart.y(range[1]), class: "band" });
  for (const limit of near) chart.across(limit, "critical");
  for (const [t, value] of drawPoints(chart, points, end).flat()) {
    const dot = chart.add("circle", { cx: chart.x(t), cy: chart.y(value), r: t === last ? 4 : points.length > 150 ? 1 : 1.8, class: "readings" });
    chart.tip(dot, `${moment(t).slice(0, leastStep === DAY ? 10 : 19)} UTC: ${value.toFixed(2)}`);
  }
}

const LINES = {
  list: "lines",
  columns: LINE_COLUMNS,
  placeholder: "Line, group or state",
  nothing: () => (view.search || view.under ? "No line matches." : "No worker has reported any line."),
  missing: () => `No worker holds the line ${view.id} now. It may have been retired or renamed.`,
  row: lineRow,
  isChosen: () => view.id,
  fetchDetail: (first) => fetchView("line", { id: view.id ?? first?.worst_line ?? "" }),
  drawDetail: drawLine,
};
