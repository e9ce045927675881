// The table holds a hundred incidents or alerts at a time, and only the chosen line is drawn, so a large report stays quick.

const PAGE = 100;
const data = JSON.parse(document.getElementById("data").textContent);
const element = (id) => document.getElementById(id);
const isPower = () => element("unit").value === "dBm";

for (const line of data.lines) line.incidents = [];
for (const member of data.incidents.flatMap((incident) => incident.members)) {
  member.line = data.lines[member.line];
  member.line.incidents.push(member);
}
const alerts = data.lines.flatMap((line) => line.alerts.map((alert) => Object.assign(alert, { line })));

// Each view's items are in order of rank. An item's `colour` is a class for the square in its second cell.
const VIEWS = {
  incidents: {
    items: data.incidents,
    headings: ["Where", "What", "Lasted", "Opened, UTC"],
    cells: (incident) => [
      incident.where,
      incident.what,
      // A loss that was accepted has not ended, so it has no duration.
      incident.resolved === null ? "open" : incident.accepted ? "accepted" : duration(incident.resolved - incident.began),
      moment(incident.opened).slice(0, 16),
    ],
    colour: (incident) => incident.severity,
    time: (incident) => incident.opened,
    names: (incident) => [incident.where, ...incident.members.map((member) => member.line.id)],
    choose: chooseIncident,
  },
  alerts: {
    items: alerts.sort((a, b) => b.size - a.size || a.detected - b.detected),
    headings: ["Line", "What", "Shift, dB", "Detected, UTC"],
    cells: (alert) => [alert.line.id, alert.what, signed(alert.shift), moment(alert.detected)],
    colour: (alert) => alert.kind,
    time: (alert) => alert.detected,
    names: (alert) => [alert.line.id],
    choose: (alert) => show(null, null, alert),
  },
};
// An incident's alerts are listed beneath its plot, where the line needs no naming.
const OWN_ALERTS = {
  ...VIEWS.alerts,
  headings: ["Alert detected, UTC", "What", "Shift, dB"],
  cells: (alert) => [moment(alert.detected), alert.what, signed(alert.shift)],
};

let viewName = null, matches = [], first = 0, redraw = () => {}, shownLine = null;

function addRow(section, cells, tag = "td") {
  const row = section.insertRow();
  for (const text of cells) row.appendChild(document.createElement(tag)).append(...unbroken(String(text)));
  return row;
}

// Fill a table whose rows can be chosen with the mouse or the arrow keys.
function fillChoices(table, view, items, choose) {
  table.tHead.replaceChildren();
  table.tBodies[0].replaceChildren();
  addRow(table.tHead, view.headings, "th");
  for (const item of items) {
    const row = addRow(table.tBodies[0], view.cells(item));
    view.headings.forEach((heading, index) => (row.cells[index].dataset.heading = heading));
    row.cells[1].prepend(Object.assign(document.createElement("i"), { className: view.colour(item) }));
    Object.assign(row, { item, tabIndex: 0, onfocus: () => choose(item) });
    row.onclick = () => {
      choose(item);
      // On a phone the plots are below the table, and out of sight.
      const detail = element("detail");
      if (table.id === "list" && detail.offsetTop > table.offsetTop + table.parentNode.clientHeight) detail.scrollIntoView();
    };
    row.onkeydown = (event) => {
      const neighbour = { ArrowUp: row.previousSibling, ArrowDown: row.nextSibling }[event.key];
      neighbour?.focus();
      return !neighbour;
    };
  }
  table.parentNode.scrollTop = 0;
}

function markChosen(table, item) {
  for (const row of table.tBodies[0].rows) row.ariaCurrent = row.item === item ? "true" : null;
}

function switchTo(name) {
  viewName = name;
  for (const each of document.querySelectorAll("[data-view]")) each.hidden = each.dataset.view !== name;
  for (const other of Object.keys(VIEWS)) element(`show-${other}`).ariaPressed = String(other === name);
  element("timeline-title").textContent = `${capital(name)} over time`;
  element("bar-width").textContent = `per ${duration(data.timeline.width)}`;
  drawTimeline(data.timeline[name]);
  search();
}

const wanted = (name) => name.toLowerCase().includes(element("filter").value.trim().toLowerCase());

function search() {
  const view = VIEWS[viewName];
  matches = view.items.filter((item) => view.names(item).some(wanted));
  if (element("order").value === "time") matches.sort((a, b) => view.time(a) - view.time(b));
  turnTo(0);
  element("detail").hidden = !matches.length;
  if (matches.length) view.choose(matches[0]);
}

function turnTo(start) {
  first = start;
  const view = VIEWS[viewName], shown = matches.slice(first, first + PAGE);
  fillChoices(element("list"), view, shown, view.choose);
  element("shown").textContent = shown.length
    ? `${count(first + 1)} to ${count(first + shown.length)} of ${count(matches.length)}`
    : `No ${viewName}${view.items.length ? " have that in their line's id" : ""}`;
  element("previous").disabled = first === 0;
  element("next").disabled = first + PAGE >= matches.length;
}

function chooseIncident(incident) {
  const { members } = incident, choice = element("member");
  choice.replaceChildren(...members.map((member) => new Option(`${member.line.id}: ${member.what}`)));
  choice.selectedIndex = Math.max(members.findIndex((member) => wanted(member.line.id)), 0);
  element("members-shown").textContent = members.length < incident.lines ? `One of the first ${members.length} lines` : "Line";
  choice.onchange = () => {
    const member = members[choice.selectedIndex], until = member.resolved === null ? Infinity : member.updated;
    const own = member.line.alerts.filter((alert) => member.began <= alert.detected && alert.detected <= until);
    own.sort((a, b) => a.detected - b.detected);
    fillChoices(element("own-alerts"), OWN_ALERTS, own.slice(0, PAGE), (alert) => show(incident, member, alert));
    element("own").hidden = !own.length;
    show(incident, member, own[0]);
  };
  choice.onchange();
}

// Show an incident on one of its lines with one of its alerts, if it has any, or else an alert by itself.
function show(incident, member, alert) {
  const { line } = member ?? alert;
  if (line !== shownLine) [shownLine, zoomed] = [line, null];
  markChosen(element("list"), incident ?? alert);
  markChosen(element("own-alerts"), alert);
  element("title").replaceChildren(...unbroken(incident?.where ?? line.id));
  element("members").hidden = !(incident?.lines > 1);
  element("own").hidden ||= !incident;
  element("incident-story").replaceChildren(...unbroken(incident ? incidentStory(incident) : ""));
  element("line-extent").textContent = `${counted(line.readings, "reading")}, ${counted(line.raised, "alert")}`;
  element("band-key").hidden = !line.plot.samples.band;
  element("story").replaceChildren(...unbroken(alert ? alertStory(alert) : "This report has no alert of this line during the incident."));
  element("evidence").hidden = !alert;
  redraw = () => {
    element("learnt").textContent = learntStory(line, alert);
    drawWhole(line, alert, (other) => show(incident, member, other));
    if (alert) drawEvidence(alert);
  };
  redraw();
}

if (data.lines.length) {
  element("filter").oninput = element("order").onchange = search;
  element("unit").onchange = () => redraw();
  element("previous").onclick = () => turnTo(first - PAGE);
  element("next").onclick = () => turnTo(first + PAGE);
  for (const name of Object.keys(VIEWS)) element(`show-${name}`).onclick = () => switchTo(name);
  window.onresize = () => {
    drawTimeline(data.timeline[viewName]);
    redraw();
  };
  switchTo(data.incidents.length ? "incidents" : "alerts");
  window.onresize();
}
