// The open incidents, the history, and one incident.
const INCIDENT_COLUMNS = [["Severity", ""], ["Where", "name"], ["What", "words"], ["Opened", "time"]];

const linkTo = (incident, scope) => ({ incident: incident.id, scope, at: incident.began_at, line: "" });

function incidentRow(row, chosen) {
  const state = marked(row.state, row.state);
  const made = tableRow(INCIDENT_COLUMNS, [state, unbroken(row.where), [row.what], [timeOf(row.opened_at)]]);
  return choice(made, `row ${row.id}`, row.id === chosen?.id, linkTo(row, row.scope));
}

function drawIncident(incident) {
  const { line, lines } = incident;
  showDetail("incident", incident.where, incident.state, incident.resolved_at ? incident.outcome : incident.state);
  byId("what").textContent = capital(incident.what);
  const lasted = (incident.resolved_at ? Date.parse(incident.resolved_at) : Date.now()) - Date.parse(incident.began_at);
  const ending = incident.resolved_at ? `and ended after ${duration(lasted)}` : lasted > 0 ? `${duration(lasted)} ago` : "by the device's clock";
  byId("when").replaceChildren("Began at ", timeOf(incident.began_at), `, ${ending}.`);
  byId("facts").replaceChildren();
  byId("groups").replaceChildren(...incident.groups.filter(([name]) => name !== "line_id").map(([name, value]) => {
    const made = element("button", { title: "Search for this group" }, element("span", { className: "quiet" }, `${name} `), ...unbroken(value));
    return choice(made, `group ${name}`, false, { search: value, first: 0, incident: "", line: "", scope: "", at: "" });
  }));
  showLink("to-line", line && address({ view: "lines", under: line.line_id.replace(/\/?[^/]*$/, ""), id: line.line_id }));
  showLink("silence", incident.silence);
  byId("members").hidden = incident.line_count < 2;
  // An incident that says that npfocus is not watching has no lines.
  if (!line) return ["plotted", "plot", "plot-note"].forEach((id) => byId(id).replaceChildren());

  // Each button leaves out the start that all the lines' ids have in common.
  let shared = line.name.slice(0, line.name.lastIndexOf("/") + 1);
  while (!lines.every((each) => each.name.startsWith(shared))) shared = shared.replace(/[^/]*\/$/, "");
  byId("listed").textContent = lines.length < incident.line_count ? `${lines.length} of ${count(incident.line_count)}; search to find another` : "choose one to plot";
  byId("member-list").replaceChildren(...lines.map((each) => {
    const made = element("button", { title: `${each.name}: ${each.what}` }, element("i", { className: `is-${each.state}` }), ...unbroken(each.name.slice(shared.length)));
    return choice(made, `line ${each.line_id}`, each.line_id === line.line_id, { ...linkTo(incident, incident.scope), line: each.line_id });
  }));
  byId("plotted").replaceChildren(...(incident.line_count < 2 ? [] : unbroken(`${line.name}, ${line.state === "resolved" ? "resolved" : line.what}`)));
  plotIncident(line);
}

function plotIncident({ trace, kind, level_before_db: before, poll_seconds: poll, ...line }) {
  const began = Date.parse(line.began_at), ended = line.resolved_at && Date.parse(line.resolved_at);
  const start = Math.min(trace[0]?.[0] ?? began, began), last = Math.max(trace.at(-1)?.[0] ?? began, Date.parse(line.updated_at));
  // A line that is still dark or silent sends nothing new, so the plot leaves room, up to the present, to show that it goes on.
  const goesOn = !ended && (kind === "dark" || kind === "no_data");
  const room = goesOn ? Math.min((last - start) / 2, Date.now() - last) : 0;
  const end = last + Math.max(room, (poll ?? 60) * SECOND);
  const levelBefore = before === null ? "" : `The level before was ${level(before)}. `;
  byId("plot-note").replaceChildren(`${levelBefore}${goesOn ? "Nothing has changed since" : "The plot is as of"} `, timeOf(line.updated_at), ".");

  const values = [before, ...trace.flatMap(([, low, high]) => [low, high])].map(inUnit);
  const chart = newChart("plot", [start, end], values);
  if (kind === "no_data") chart.shade(began, ended || end, "silent");
  if (before !== null) chart.across(inUnit(before), "before");
  drawPoints(chart, trace, end);
  chart.upright(began, "onset");
}

const INCIDENTS = {
  list: "incidents",
  columns: INCIDENT_COLUMNS,
  placeholder: "Line, group, kind or severity",
  nothing: () => (view.search ? "No incident matches." : "No incident is open."),
  row: incidentRow,
  isChosen: () => view.incident,
  fetchDetail: (first) => fetchView("incident", { ...(first && !view.incident && linkTo(first, first.scope)), ...view }),
  drawDetail: drawIncident,
};

const HISTORY = { ...INCIDENTS, list: "history", nothing: () => `No ${view.search ? "such " : ""}incident resolved in this time.` };
