// The open incidents, the history, and one incident.
const INCIDENT_COLUMNS = [["Severity", ""], ["Where", "name"], ["What", "words"], ["Opened", "time"]];
const HISTORY_COLUMNS = [...INCIDENT_COLUMNS.slice(0, 3), ["Ended", "time"]];

const lasted = (incident) => (incident.resolved_at ? Date.parse(incident.resolved_at) : Date.now()) - Date.parse(incident.began_at);
const linkTo = (incident, scope) => ({ incident: incident.id, scope, at: incident.began_at, line: "" });

function incidentRow(row, chosen) {
  const isPast = view.view === "history", state = isPast ? row.severity : row.state;
  const aside = (text, className = "quiet") => element("div", { className }, text);
  const what = [row.what];
  if (row.latest && state !== "mended") what.push(aside(`now ${row.latest}`, ""));
  if (row.resolved_at) what.push(aside(`${row.outcome} after ${duration(lasted(row))}${isPast ? "" : `, at ${moment(row.resolved_at).slice(0, 16)} UTC`}`));
  const cells = [marked(state, state), unbroken(row.where), what, [timeOf(isPast ? row.resolved_at : row.opened_at)]];
  return choice(tableRow(isPast ? HISTORY_COLUMNS : INCIDENT_COLUMNS, cells), `row ${row.id}`, row.id === chosen?.id, linkTo(row, row.scope));
}

function drawIncident(incident) {
  const { line, lines, now } = incident, isGroup = incident.line_count > 1;
  showDetail("incident", incident.where, incident.state, incident.resolved_at ? incident.outcome : incident.state);
  byId("what").textContent = incident.resolved_at || incident.state === "mended" || (!isGroup && incident.latest) ? `It was ${incident.severity}: ${incident.what}` : capital(incident.what);
  byId("now").textContent = isGroup ? (incident.latest ? `By the latest readings: ${incident.latest}.` : "") : now ? progressOf(now) : "";
  const length = duration(lasted(incident));
  const ending = incident.resolved_at ? ["and ended at ", timeOf(incident.resolved_at), `, after ${length}`] : [lasted(incident) > 0 ? `${length} ago` : "by the device's clock"];
  byId("when").replaceChildren("Began at ", timeOf(incident.began_at), ", ", ...ending, ".");
  drawFacts([]);
  byId("groups").replaceChildren(...incident.groups.filter(([name]) => name !== "line_id").flatMap(([name, value, nameShown, shown]) => {
    // A line may pass through several cables, which are given with commas between them.
    const isPath = /^path_\d+$/.test(name), values = isPath ? [value] : value.split(","), labels = isPath ? [shown] : shown.split(",");
    return values.map((each, index) => {
      const made = element("button", { title: "List this group's incidents" }, element("span", { className: "quiet" }, `${nameShown} `), ...unbroken(labels[index]));
      return choice(made, `group ${name} ${each}`, false, { ...NO_CHOICE, search: "", under: isPath ? each : `${name}=${each}` });
    });
  }));
  showLink("to-line", line && address(toLine(line.line_id)));
  showLink("silence", incident.silence);

  byId("members").hidden = !isGroup && Boolean(line || !lines.length);
  const shared = sharedPath(lines.map((each) => each.name));
  byId("listed").textContent = lines.length < incident.line_count ? `the worst ${lines.length} of ${count(incident.line_count)}; search to find another` : "choose one to plot";
  byId("member-list").replaceChildren(...lines.map((each) => {
    const made = element("button", { title: `${each.name}: ${each.words}` }, element("i", { className: `is-${each.state}` }), ...unbroken(each.name.slice(shared.length)));
    return choice(made, `line ${each.line_id}`, each.line_id === line?.line_id, { ...linkTo(incident, incident.scope), line: each.line_id });
  }));
  if (!line) {
    ["plotted", "plot"].forEach((id) => byId(id).replaceChildren());
    // An incident that says that npfocus is not watching has no lines.
    return byId("plot-note").replaceChildren(view.line ? `${view.line} is not among this incident's lines.` : "");
  }
  const loss = now?.loss_db && line.words === "degraded" ? `, ${decibels(now.loss_db)} remains` : "";
  byId("plotted").replaceChildren(...(isGroup ? unbroken(`${line.name}, ${line.words}${loss}`) : []));
  plotIncident(line, now);
}

// The incident's own plot is written only now and then, so the line's latest readings carry it on.
function plotIncident({ trace: written, kind, level_before_db: before, poll_seconds: poll, ...line }, now) {
  const later = pointsOf(now?.readings ?? []).filter(([t]) => t > Date.parse(line.updated_at)), trace = [...written, ...later];
  const began = Date.parse(line.began_at), ended = line.resolved_at && Date.parse(line.resolved_at);
  const asOf = later.at(-1)?.[0] ?? Date.parse(line.updated_at);
  const start = Math.min(trace[0]?.[0] ?? began, began), last = Math.max(trace.at(-1)?.[0] ?? began, asOf);
  // The plot of a line that is still dark or silent leaves room, up to the present, to show that it goes on.
  const goesOn = !ended && (kind === "no_data" || (now ? now.is_dark : kind === "dark"));
  const room = goesOn ? Math.min((last - start) / 2, Date.now() - last) : 0;
  const end = last + Math.max(room, (poll ?? 60) * SECOND);
  const levelBefore = before === null ? "" : `The level before was ${level(before)}. `;
  byId("plot-note").replaceChildren(`${levelBefore}${goesOn ? "Nothing has changed since" : "The plot is as of"} `, timeOf(goesOn ? line.updated_at : asOf), ".");

  const values = [before, ...trace.flatMap(([, low, high]) => [low ?? null, high ?? null])].map(inUnit);
  const chart = newChart("plot", [start, end], values);
  if (kind === "no_data") chart.shade(began, ended || end, "silent");
  if (before !== null) chart.across(inUnit(before), "before");
  drawPoints(chart, trace, end);
  chart.upright(began, "onset");
}

const INCIDENTS = {
  list: "incidents",
  columns: INCIDENT_COLUMNS,
  placeholder: "Line, group or words",
  nothing: () => (view.search || view.under ? "No incident matches." : "No incident is open."),
  missing: () => "That incident has become part of another, or is no longer kept.",
  row: incidentRow,
  isChosen: () => view.incident,
  fetchDetail: (first) => fetchView("incident", { ...(first && !view.incident && linkTo(first, first.scope)), ...view }),
  drawDetail: drawIncident,
};

const HISTORY = { ...INCIDENTS, list: "history", columns: HISTORY_COLUMNS, nothing: () => `No ${view.search || view.under ? "such " : ""}incident resolved in this time.` };
