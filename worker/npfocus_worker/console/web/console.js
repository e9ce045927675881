// Fetches the status, the list and what is chosen in it, again every few seconds.
const REFRESH_MS = 5000;
const VIEWS = { incidents: INCIDENTS, lines: LINES, survey: SURVEY, history: HISTORY };

let shown = null, drawn = "", latestRequest = 0, heardAt = null;
let statusProblems = [], viewProblem = null;
// Where the window and the list go when the view is next drawn.
let place = {};

const partsOf = (names) => JSON.stringify(names.map((name) => view[name]));
const listKey = () => partsOf(["view", "under", "by", "search", "days", "first"]);
const choiceKey = () => partsOf(["view", "incident", "id", "finding"]);

async function fetchView(name, query) {
  const signal = AbortSignal.timeout(name === "status" ? 20000 : 120000);
  let answer, text;
  try {
    answer = await fetch(`${name}.json?${new URLSearchParams(query)}`, { cache: "no-store", signal });
    text = await answer.text();
    if (answer.ok) return JSON.parse(text);
  } catch {
    throw new Error(signal.aborted ? "it has not answered in time" : text === undefined ? "it cannot be reached" : "something else answered in its place");
  }
  throw new Error(answer.status === 503 && answer.headers.get("content-type")?.startsWith("text/plain") ? text.trim().replace(/\.$/, "") : `it answered ${answer.status}`);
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
    for (const [name, number] of Object.entries(counts)) byId(name).textContent = number === null ? "–" : count(number);
    const newest = applied ? [" The newest reading was applied at ", timeOf(applied, 19), "."] : [];
    byId("watching").replaceChildren(lines === null ? "It is not known how many lines are watched." : `${counted(lines, "line")} ${lines === 1 ? "is" : "are"} watched.`, ...newest);
    document.title = `${statusProblems.length ? "Out of date: " : ""}${count(counts.critical)} critical, ${count(counts.warning)} warning · npfocus incidents`;
  } catch (error) {
    statusProblems = [`No news from npfocus: ${error.message}.${heardAt ? ` The console shows what was known at ${moment(heardAt)} UTC.` : ""}`];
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
  // A link whose subject has gone shows nothing in its place. A notification's also names the scope.
  const isMissing = kind.isChosen() && !detail, scope = view.incident && view.scope;
  const toScope = scope ? [" ", element("a", { href: address({ view: view.view, under: scope }) }, `List the incidents of ${scope}.`)] : [];
  byId("note").hidden = !isMissing;
  byId("note").replaceChildren(...(isMissing ? [kind.missing(), ...toScope] : []));
  byId("list-note").hidden = !listing.note;
  byId("list-note").replaceChildren(...unbroken(listing.note ?? ""));

  byId("search").placeholder = kind.placeholder;
  Object.assign(byId("days"), { hidden: kind !== HISTORY, value: view.days ?? "7" });
  drawPath(listing, kind);
  document.querySelector("#rows thead tr").replaceChildren(...kind.columns.map(([text, name]) => element("th", { className: name === "figure" ? name : "" }, text)));
  document.querySelector("#rows tbody").replaceChildren(...rows.map((row) => kind.row(row, detail)));
  byId("shown").textContent = matching ? `${count(first + 1)} to ${count(first + rows.length)} of ${count(matching)}` : kind.nothing();
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + rows.length >= matching;

  byId("panes").classList.toggle("has-choice", Boolean(kind.isChosen()));
  byId("detail").hidden = !detail;
  byId("detail").classList.remove("is-awaited");
  if (detail) kind.drawDetail(detail);
  if (focused) [...document.querySelectorAll("[data-key]")].find((each) => each.dataset.key === focused)?.focus({ preventScroll: true });

  if (place.listing !== undefined) byId("listing").scrollTop = place.listing;
  if (place.window === "list") scrollTo(0, scrollY + byId("chooser").getBoundingClientRect().top - byId("problem").offsetHeight - 8);
  else if (place.window !== undefined) scrollTo(0, place.window === "top" ? 0 : place.window);
  place = {};
}

// A new list starts at its worst, and a step back returns to where the reader was.
function readAddress(scroll = null) {
  const [listBefore, choiceBefore] = [listKey(), choiceKey()];
  view = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  place = history.state ?? { listing: listKey() === listBefore ? undefined : 0, window: scroll ?? undefined };
  drawn = "";
  // Until the new one has come, the last line or incident must not stand under the new link.
  if (choiceKey() !== choiceBefore) byId("detail").classList.add("is-awaited");
  if (byId("search").value !== (view.search ?? "")) byId("search").value = view.search ?? "";
  loadView();
}

function turnPage(direction) {
  change({ first: shown.listing.first + direction * shown.listing.step }, false, "list");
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

history.scrollRestoration = "manual";
byId("search").oninput = (event) => change({ ...NO_CHOICE, search: event.target.value }, true);
byId("by").onchange = (event) => change({ ...NO_CHOICE, by: event.target.value, under: "" });
byId("days").onchange = (event) => change({ ...NO_CHOICE, days: event.target.value });
byId("unit").value = storedUnit();
byId("unit").onchange = (event) => storedUnit(event.target.value) && draw();
byId("previous").onclick = () => turnPage(-1);
byId("next").onclick = () => turnPage(1);
// A link within the console is a step like any other, which keeps the reader's place.
addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const cleared = Object.fromEntries(Object.keys(view).map((name) => [name, ""]));
  change({ ...cleared, ...Object.fromEntries(new URLSearchParams(link.hash.slice(1))) }, false, "top");
});
addEventListener("popstate", () => readAddress("top"));
// A warning that appears takes room from the plots, as a narrower window does.
new ResizeObserver(() => shown?.detail && shown.kind.drawDetail(shown.detail)).observe(byId("plot").parentElement);
readAddress();
loadStatus();
keepFresh(loadView);
keepFresh(loadStatus);
