// Fetches the status, the list and what is chosen in it, again every few seconds.
const REFRESH_MS = 5000;
const VIEWS = { incidents: INCIDENTS, lines: LINES, history: HISTORY };

let shown = null, drawn = "", latestRequest = 0, heardAt = null, missingLink = null;
let statusProblems = [], viewProblem = null;

async function fetchView(name, query) {
  const answer = await fetch(`${name}.json?${new URLSearchParams(query)}`, { cache: "no-store", signal: AbortSignal.timeout(name === "status" ? 20000 : 120000) });
  if (!answer.ok) throw new Error(answer.status === 503 ? (await answer.text()).trim().replace(/\.$/, "") : `it answered ${answer.status}`);
  return answer.json();
}

function drawProblems() {
  const problems = [...new Set([...statusProblems, viewProblem])].filter(Boolean);
  if (problems.join("") !== byId("problem").textContent) byId("problem").replaceChildren(...problems.map((text) => element("p", {}, text)));
  byId("problem").hidden = !problems.length;
}

async function loadStatus() {
  try {
    const { counts, lines, applied_at: applied, warnings, reaches_kafka: reachesKafka } = await fetchView("status", {});
    heardAt = Date.now();
    statusProblems = reachesKafka ? warnings : ["npfocus cannot reach Kafka, so these incidents may be out of date."];
    for (const [name, number] of Object.entries(counts)) byId(name).textContent = count(number);
    const newest = applied ? [" The newest reading was applied at ", timeOf(applied, 19), "."] : [];
    byId("watching").replaceChildren(lines === null ? "It is not known how many lines are watched." : `${counted(lines, "line")} ${lines === 1 ? "is" : "are"} watched.`, ...newest);
    document.title = `${statusProblems.length ? "Out of date: " : ""}${count(counts.critical)} critical, ${count(counts.warning)} warning · npfocus incidents`;
  } catch (error) {
    statusProblems = [`No news from npfocus: ${error.message}.${heardAt ? ` This page shows what was known at ${moment(heardAt)} UTC.` : ""}`];
    viewProblem = null;
    document.title = "No news · npfocus incidents";
  }
  drawProblems();
}

async function loadView() {
  const request = ++latestRequest, kind = VIEWS[view.view] ?? INCIDENTS;
  try {
    const listing = await fetchView(kind.list, { days: 7, ...view });
    const detail = await kind.fetchDetail(listing.rows[0]);
    if (request !== latestRequest) return;
    // A notification's incident may have become part of another, so its link also names the scope.
    if (!detail && kind.isChosen()) {
      const search = view.scope ?? view.id ?? view.search;
      missingLink = { search, text: kind === LINES ? "No worker holds that line now." : "That incident has become part of another, or is no longer kept." };
      return change({ incident: "", line: "", scope: "", at: "", id: "", search }, true);
    }
    viewProblem = null;
    shown = { kind, listing, detail };
    // Drawing what has not changed would lose the reader's selection and focus.
    if (drawn !== (drawn = JSON.stringify([view, listing, detail]))) draw();
  } catch (error) {
    if (request === latestRequest) viewProblem = `No news from npfocus: ${error.message}.`;
    if (statusProblems.some((text) => text.startsWith(viewProblem))) viewProblem = null;
  }
  drawProblems();
}

function draw() {
  const { kind, listing, detail } = shown, { matching, first, rows } = listing;
  const focused = document.activeElement.dataset.key;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = VIEWS[link.dataset.view] === kind;
  if (missingLink?.search !== view.search || kind.isChosen()) missingLink = null;
  const note = missingLink?.text;
  Object.assign(byId("note"), { hidden: !note, textContent: note ?? "" });

  byId("search").placeholder = kind.placeholder;
  Object.assign(byId("days"), { hidden: kind !== HISTORY, value: view.days ?? "7" });
  byId("path").hidden = byId("by").hidden = kind !== LINES;
  if (kind === LINES) drawPath(listing);
  document.querySelector("#rows thead tr").replaceChildren(...kind.columns.map(([text, name]) => element("th", { className: name === "figure" ? name : "" }, text)));
  document.querySelector("#rows tbody").replaceChildren(...rows.map((row) => kind.row(row, detail)));
  byId("shown").textContent = matching ? `${count(first + 1)} to ${count(first + rows.length)} of ${count(matching)}` : kind.nothing();
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + rows.length >= matching;

  byId("panes").classList.toggle("has-choice", Boolean(kind.isChosen()));
  byId("detail").hidden = !detail;
  if (detail) kind.drawDetail(detail);
  if (focused) [...document.querySelectorAll("[data-key]")].find((each) => each.dataset.key === focused)?.focus({ preventScroll: true });
}

function readAddress() {
  view = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  if (byId("search").value !== (view.search ?? "")) byId("search").value = view.search ?? "";
  loadView();
}

function turnPage(direction) {
  byId("listing").scrollTop = 0;
  change({ first: shown.listing.first + direction * shown.listing.step });
}

// The status has a loop of its own, so that a slow view never delays a warning.
function keepFresh(load) {
  setTimeout(() => load().then(() => keepFresh(load)), REFRESH_MS);
}

// A browser may refuse to store anything, and then the unit is chosen anew each time.
function storedUnit(unit) {
  try {
    if (unit) localStorage.setItem("unit", unit);
    return localStorage.getItem("unit") === "dBm" ? "dBm" : "dB";
  } catch {
    return "dB";
  }
}

const NO_CHOICE = { first: 0, incident: "", line: "", scope: "", at: "", id: "" };
byId("search").oninput = (event) => change({ ...NO_CHOICE, search: event.target.value }, true);
byId("by").onchange = (event) => change({ ...NO_CHOICE, by: event.target.value, under: "" });
byId("days").onchange = (event) => change({ ...NO_CHOICE, days: event.target.value });
byId("unit").value = storedUnit();
byId("unit").onchange = (event) => storedUnit(event.target.value) && draw();
byId("previous").onclick = () => turnPage(-1);
byId("next").onclick = () => turnPage(1);
addEventListener("hashchange", readAddress);
// A warning that appears takes room from the plots, as a narrower window does.
new ResizeObserver(() => shown?.detail && shown.kind.drawDetail(shown.detail)).observe(byId("plot").parentElement);
readAddress();
loadStatus();
keepFresh(loadView);
keepFresh(loadStatus);
