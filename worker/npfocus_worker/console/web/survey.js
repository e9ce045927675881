// The survey's findings, and one of them.
const FINDING_COLUMNS = [["Where", "name"], ["Why", "words"], ["Loss", "figure"], ["Margin", "figure"], ["Since", "date"]];

function findingRow(row, chosen) {
  const made = tableRow(FINDING_COLUMNS, [
    [...unbroken(row.label), ...(row.line_count > 1 ? sizeOf(row.line_count) : [])],
    [row.why],
    row.loss_db >= 0.1 ? [decibels(row.loss_db)] : [],
    marginOf(row),
    [row.since.slice(0, 10)],
  ]);
  return choice(made, `row ${row.scope}`, row.scope === chosen?.scope, { finding: row.scope });
}

function drawFinding(finding) {
  showDetail("finding", finding.label, "idle", finding.why);
  byId("what").replaceChildren(...unbroken(finding.sentences.join(" ")));
  byId("when").replaceChildren();
  drawFacts([
    ["Loss", finding.loss_db >= 0.1 && decibels(finding.loss_db)],
    ["Pace", finding.db_per_month && `${decibels(finding.db_per_month)} a month`],
    ["Least margin", finding.margin_db !== null && marginOf(finding)[0]],
    ["At its limit, at this pace", finding.limit_at?.slice(0, 10)],
  ]);
  byId("groups").replaceChildren();
  showLink("to-line", null);
  showLink("silence", null);
  byId("plotted").textContent = "Loss on each day";
  byId("peers-key").hidden = !finding.plot.peers;
  byId("dips-key").hidden = !finding.plot.dips;
  byId("members").hidden = false;
  byId("listed").textContent = `${finding.lines.length < finding.line_count ? `${finding.lines.length} of ${count(finding.line_count)}; ` : ""}choose one to see it now`;
  const shared = sharedPath(finding.lines.map(([, name]) => name));
  byId("member-list").replaceChildren(...finding.lines.toSorted(([a], [b]) => a.localeCompare(b, "en", { numeric: true })).map(([id, name]) => {
    return choice(element("button", { title: name }, ...unbroken(name.slice(shared.length))), `line ${id}`, false, toLine(id));
  }));
  plotFinding("plot", finding);
}

const SURVEY = {
  list: "survey",
  columns: FINDING_COLUMNS,
  placeholder: "Line, group or reason",
  nothing: () => (view.search || view.under ? "No finding matches." : "There are no findings."),
  missing: () => `The survey has no finding for ${view.finding} now.`,
  row: findingRow,
  isChosen: () => view.finding,
  fetchDetail: (first) => fetchView("finding", { finding: view.finding ?? first?.scope ?? "" }),
  drawDetail: drawFinding,
};
